// Talking to the server. URLs are relative, so the page also works under a proxy's prefix.

import { pause } from "../ui/loading.js";
import { ref } from "../ui/vue.js";

const KEY = "copart-key";
const RETRIES = 4;
const MOST_IN_A_REQUEST = 10_000;
const LONGEST_WAIT_SECONDS = 15;

/**
 * @typedef {Record<string, string | number | boolean | null | undefined>} Query
 * @typedef {object} Options
 * @property {Query} [query] null and empty values are left out
 * @property {object} [json]
 * @property {FormData} [form]
 * @property {Blob} [file]
 * @property {AbortSignal} [signal]
 * @property {(error: ApiError, tries: number) => Promise<boolean>} [wait] whether to try again
 */

export class ApiError extends Error {
  /**
   * @param {string} message
   * @param {number} status
   * @param {string} [kind]
   * @param {number | null} [retryAfter] the seconds after which the server asks to be tried again
   */
  constructor(message, status, kind = "", retryAfter = null) {
    super(message);
    this.status = status;
    this.kind = kind;
    this.retryAfter = retryAfter;
  }
}

/** @param {unknown} error @param {...number} statuses */
export const hasStatus = (error, ...statuses) =>
  error instanceof ApiError && statuses.includes(error.status);

export const keyRefused = ref(false);

// The key lasts as long as the tab. A header holds bytes, so it is kept as UTF-8.
export const hasKey = () => sessionStorage.getItem(KEY) !== null;

/** @param {string} key */
export function setKey(key) {
  sessionStorage.setItem(KEY, String.fromCharCode(...new TextEncoder().encode(key)));
  keyRefused.value = false;
}

/**
 * Gives the response, or throws the server's own account of what went wrong.
 * @param {string} method
 * @param {string} path
 * @param {Options} [options]
 */
export async function send(method, path, options = {}) {
  for (let tries = 1; ; tries++) {
    try {
      return await sendOnce(method, path, options);
    } catch (error) {
      if (!(error instanceof ApiError) || error.retryAfter === null) throw error;
      if (!(await (options.wait ?? waitIfOverloaded)(error, tries))) throw error;
    }
  }
}

/** @param {ApiError} error @param {number} tries */
export const secondsToWait = (error, tries) =>
  Math.max(error.retryAfter ?? 0, Math.min(2 ** (tries - 3), LONGEST_WAIT_SECONDS));

/**
 * An overloaded server has not begun on the request, so any request may be repeated.
 * @param {ApiError} error
 * @param {number} tries
 */
async function waitIfOverloaded(error, tries) {
  if (error.kind !== "overloaded" || tries > RETRIES) return false;
  await pause(secondsToWait(error, tries));
  return true;
}

/** @param {string} method @param {string} path @param {Options} options */
async function sendOnce(method, path, { query = {}, json, form, file, signal }) {
  const headers = new Headers();
  if (hasKey()) headers.set("Authorization", `Bearer ${sessionStorage.getItem(KEY)}`);
  if (json) headers.set("Content-Type", "application/json");
  const body = json ? JSON.stringify(json) : (form ?? file);
  const given = Object.entries(query).filter(([, value]) => (value ?? "") !== "");
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
  const url = given.length ? `${path}?${search}` : path;
  const response = await fetch(url, { method, headers, body, signal }).catch(() => {
    signal?.throwIfAborted();
    throw new ApiError("The server does not answer. Check that copart serve is running.", 0);
  });
  if (response.ok) return response;
  if (response.status === 401) {
    sessionStorage.removeItem(KEY);
    keyRefused.value = true;
  }
  const problem = await response.json().catch(() => ({}));
  const kind = problem.type?.split(":").pop();
  const fallback = `The server answered with status ${response.status}. Its log may say why.`;
  const message =
    (["not-found", "retired"].includes(kind) && gone(problem.detail)) || problem.detail;
  throw new ApiError(message ?? fallback, response.status, kind, retryAfter(response));
}

/**
 * The server names what is missing by its id, which a user of the page never sees.
 * @param {string} detail
 */
function gone(detail) {
  const [, thing] =
    detail.match(/\bno (image|instance|object|view)\b/) ?? detail.match(/\b(object)\b/i) ?? [];
  return (
    thing && `That ${thing.toLowerCase()} is no longer there. It was changed or removed meanwhile.`
  );
}

/** @param {Response} response */
function retryAfter({ status, headers }) {
  const text = headers.get("Retry-After");
  if (text === null || ![429, 503].includes(status)) return null;
  if (/^\d+$/.test(text)) return Number(text);
  const seconds = (Date.parse(text) - (Date.parse(headers.get("Date") ?? "") || Date.now())) / 1000;
  return Number.isNaN(seconds) ? null : Math.max(seconds, 0);
}

/** @param {Response} response @returns {Promise<any>} */
export const bodyOf = async (response) => (response.status === 204 ? null : response.json());

/** @param {string} method @param {string} path @param {Options} [options] */
export const call = async (method, path, options) => bodyOf(await send(method, path, options));

/** @param {string} path @param {Query} [query] @param {AbortSignal} [signal] */
export const get = (path, query, signal) => call("GET", path, { query, signal });

/** @param {string} path @param {AbortSignal} [signal] */
export const getBlob = async (path, signal) => (await send("GET", path, { signal })).blob();

/**
 * The items of a paged list: all, or the first `most`.
 * @param {string} path
 * @param {Query} [query]
 * @param {AbortSignal} [signal]
 * @returns {Promise<any[]>}
 */
export async function getAll(path, query, signal, most = Infinity) {
  const items = [];
  let cursor = null;
  do {
    /** @type {Wire.Page<unknown>} */
    const page = await get(
      path,
      { ...query, limit: Math.min(most - items.length, 1000), cursor },
      signal,
    );
    items.push(...page.items);
    cursor = page.next;
  } while (cursor && items.length < most);
  return items;
}

/**
 * A list gives its field once for each item.
 * @param {Record<string, string | Blob | Blob[]>} fields
 */
export function formOf(fields) {
  const form = new FormData();
  for (const [name, values] of Object.entries(fields)) {
    for (const value of [values].flat()) form.append(name, value);
  }
  return form;
}

/**
 * As many at a time as one request may name.
 * @template Item
 * @param {Item[]} items
 */
export function* chunks(items) {
  for (let start = 0; start < items.length; start += MOST_IN_A_REQUEST)
    yield items.slice(start, start + MOST_IN_A_REQUEST);
}
