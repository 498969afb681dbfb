// The address, #/collection/screen/ids, which says what the page shows.

import { shallowRef } from "../ui/vue.js";

export const COLLECTION = /^[\p{L}\p{N}_][\p{L}\p{N}_.-]{0,63}$/u;

function read() {
  const [, encoded = "", screen = "", ...ids] = location.hash.split("/");
  const name = new URLSearchParams(`name=${encoded}`).get("name") ?? ""; // unlike decodeURIComponent, it never throws
  return { collection: COLLECTION.test(name) ? name : null, screen, ids };
}

export const address = shallowRef(read());

addEventListener("hashchange", () => {
  address.value = read();
});

/**
 * Takes effect at once, so that the next key starts from there.
 * @param {string} link
 */
export function go(link, { replace = false } = {}) {
  history[replace ? "replaceState" : "pushState"](null, "", link);
  address.value = read();
}

/** @param {string} collection @param {...(string | number)} rest */
export const linkTo = (collection, ...rest) =>
  ["#", encodeURIComponent(collection), ...rest].join("/");
