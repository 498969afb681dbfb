// Pictures are fetched, since an <img> cannot send the key, and only once they come into sight.

import { getBlob } from "./api.js";
import { h } from "./dom.js";
import { path, state } from "./store.js";

const AT_ONCE = 4; // of a browser's six connections, so that a user's action never waits for one
const KEPT = 3000;

const tasks = new WeakMap();
const inSight = new Set();
const kept = new Map();
let running = 0;

const observer = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting && tasks.has(target)) inSight.add(target);
      else inSight.delete(target); // scrolled past before its turn came
    }
    work();
  },
  { rootMargin: "200px" },
);

function work() {
  while (running < AT_ONCE && inSight.size) {
    const waiting = [...inSight];
    const element = waiting.find((each) => tasks.get(each).urgent) ?? waiting[0];
    const { run } = tasks.get(element);
    inSight.delete(element);
    tasks.delete(element);
    observer.unobserve(element);
    running += 1;
    run()
      .catch((error) => {
        element.classList.add("lost");
        element.title = error.message;
      })
      .finally(() => {
        running -= 1;
        work();
      });
  }
}

export function whenSeen(element, run, urgent = false) {
  tasks.set(element, { run, urgent });
  observer.observe(element);
  return element;
}

/** What `load` gave the last time that it was asked for under this key. */
export async function remembered(key, load) {
  if (kept.has(key)) return kept.get(key);
  const value = await load();
  if (kept.size >= KEPT) kept.delete(kept.keys().next().value);
  kept.set(key, value);
  return value;
}

/** Learning may redraw a view, or move an instance. */
export const forgetPictures = () => kept.clear();

export async function imageOf(blob) {
  const image = h("img", { alt: "", draggable: "false" });
  const url = URL.createObjectURL(blob);
  try {
    await new Promise((resolve, reject) => {
      image.onload = resolve;
      image.onerror = () => reject(new Error("The browser cannot show this picture."));
      image.src = url;
    });
  } finally {
    URL.revokeObjectURL(url);
  }
  return image;
}

function frame(kind, load, urgent) {
  const element = h(`span.picture.${kind}`);
  const show = async () => {
    const image = await imageOf(await load());
    // Sprites keep their square pixels. Photos are smoothed, and so is what has more than fit.
    const small = Math.max(image.naturalWidth, image.naturalHeight) <= 64;
    image.classList.toggle("sharp", small && state.summary?.descriptor !== "photo");
    element.append(image);
  };
  return whenSeen(element, show, urgent);
}

export function cutoutBlob(object, view = object.views[0]) {
  const url = `${path("objects", object.id, "picture")}?view_id=${view.id}`;
  return remembered(url, () => getBlob(url));
}

/** Blank for an object that only a user's labels keep. */
export const cutout = (object, view = object.views[0]) =>
  view ? frame("cutout", () => cutoutBlob(object, view), true) : h("span.picture.cutout");

export function thumbnail(image) {
  const url = path("images", image.id, "picture");
  return frame("thumbnail", () => getBlob(url, { size: 400 }));
}

/** A square around a stored instance, with a little of its surroundings. */
export function crop(instance, size) {
  const [x, y, width, height] = instance.bbox;
  const [rows, columns] = instance.mask.size;
  const side = Math.ceil(Math.max(width, height) * 1.3) + 4;
  const start = (middle, room) => Math.max(0, Math.min(Math.round(middle - side / 2), room - side));
  const box = [start(x + width / 2, columns), start(y + height / 2, rows), side, side];
  const url = path("images", instance.image_id, "picture");
  return frame("crop", () => getBlob(url, { box, size }));
}
