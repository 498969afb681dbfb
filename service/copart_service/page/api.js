// Talking to the server. URLs are relative, so the page also works under a proxy's prefix.

const KEY = "copart-key";

export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** Fires "refused" when the server does not take the key. */
export const access = new EventTarget();

// The key lasts as long as the tab. A header holds bytes, so it is kept as UTF-8.
export const hasKey = () => sessionStorage.getItem(KEY) !== null;
export const setKey = (key) =>
  sessionStorage.setItem(KEY, String.fromCharCode(...new TextEncoder().encode(key)));

/** Gives the response, or throws the server's own account of what went wrong. */
export async function send(method, path, { query, json, form, file } = {}) {
  const headers = hasKey() ? { Authorization: `Bearer ${sessionStorage.getItem(KEY)}` } : {};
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
  throw new ApiError(problem.detail ?? fallback, response.status);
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
