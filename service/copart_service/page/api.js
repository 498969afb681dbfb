// Talking to the server. URLs are relative, so the page also works under a proxy's prefix.

const KEY = "copart-key";
const RETRIES = 4;
const LONGEST_WAIT_SECONDS = 15;

export class ApiError extends Error {
  /** `retryAfter` is the seconds after which the server asks to be tried again, or null. */
  constructor(message, status, kind = null, retryAfter = null) {
    super(message);
    Object.assign(this, { status, kind, retryAfter });
  }
}

/** Fires "refused" when the server does not take the key. */
export const access = new EventTarget();

// The key lasts as long as the tab. A header holds bytes, so it is kept as UTF-8.
export const hasKey = () => sessionStorage.getItem(KEY) !== null;
export const setKey = (key) =>
  sessionStorage.setItem(KEY, String.fromCharCode(...new TextEncoder().encode(key)));

export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));

/**
 * Gives the response, or throws the server's own account of what went wrong. A refusal that
 * `wait(error, tries)` answers with true is tried again.
 */
export async function send(method, path, { wait = waitIfOverloaded, ...options } = {}) {
  for (let tries = 1; ; tries++) {
    try {
      return await sendOnce(method, path, options);
    } catch (error) {
      if (!(error instanceof ApiError) || error.retryAfter === null) throw error;
      if (!(await wait(error, tries))) throw error;
    }
  }
}

export const secondsToWait = (error, tries) =>
  Math.max(error.retryAfter, Math.min(2 ** (tries - 3), LONGEST_WAIT_SECONDS));

// An overloaded server has not begun on the request, so any request may be repeated.
async function waitIfOverloaded(error, tries) {
  if (error.kind !== "overloaded" || tries > RETRIES) return false;
  await pause(secondsToWait(error, tries));
  return true;
}

async function sendOnce(method, path, { query, json, form, file, idempotencyKey }) {
  const headers = hasKey() ? { Authorization: `Bearer ${sessionStorage.getItem(KEY)}` } : {};
  if (idempotencyKey) headers["Idempotency-Key"] = idempotencyKey;
  if (json) headers["Content-Type"] = "application/json";
  if (file) headers["Content-Type"] = "application/zip";
  const body = json ? JSON.stringify(json) : (form ?? file);
  const url = query ? `${path}?${new URLSearchParams(query)}` : path;
  let response;
  try {
    response = await fetch(url, { method, headers, body });
  } catch {
    throw new ApiError("The server does not answer. Check that copart serve is running.", 0);
  }
  if (response.ok) return response;
  if (response.status === 401) {
    sessionStorage.removeItem(KEY);
    access.dispatchEvent(new Event("refused"));
  }
  const problem = await response.json().catch(() => ({}));
  const fallback = `The server answered with status ${response.status}. Its log may say why.`;
  const kind = problem.type?.split(":").pop();
  throw new ApiError(problem.detail ?? fallback, response.status, kind, retryAfter(response));
}

function retryAfter({ status, headers }) {
  const text = headers.get("Retry-After");
  if (text === null || ![429, 503].includes(status)) return null;
  if (/^\d+$/.test(text)) return Number(text);
  const seconds = (Date.parse(text) - (Date.parse(headers.get("Date")) || Date.now())) / 1000;
  return Number.isNaN(seconds) ? null : Math.max(seconds, 0);
}

export async function call(method, path, options) {
  const response = await send(method, path, options);
  return response.status === 204 ? null : response.json();
}

export const get = (path, query) => call("GET", path, { query });
export const getBlob = async (path, query) => (await send("GET", path, { query })).blob();

/** Every item of a paged list. */
export async function getAll(path, query) {
  const items = [];
  let cursor = null;
  do {
    const page = await get(path, { ...query, limit: 1000, ...(cursor && { cursor }) });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor);
  return items;
}

/** A list gives its field once for each item. */
export function formOf(fields) {
  const form = new FormData();
  for (const [name, values] of Object.entries(fields)) {
    for (const value of [values].flat()) form.append(name, value);
  }
  return form;
}
