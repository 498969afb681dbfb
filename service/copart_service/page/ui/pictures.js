// Small pictures. They are fetched, since an <img> cannot send the key.

import { boxPath, outline } from "../editor/masks.js";
import { getBlob } from "../state/api.js";
import { colourOf } from "./colours.js";
import { useLoaded } from "./loading.js";
import { clamp } from "./text.js";
import { defineComponent, h, ref, use } from "./vue.js";

const AT_ONCE = 4; // of a browser's six connections, so that a user's action never waits for one
const MOST_OUTLINES = 120; // on a thumbnail; more are so small that boxes look the same
const LINED_UP = 12;

/** @type {(() => void)[]} */
const waiting = [];
let running = 0;

/**
 * @template Value
 * @param {AbortSignal} signal drops what was scrolled past before its turn came
 * @param {() => Promise<Value>} load
 */
export async function inTurn(signal, load) {
  if (running < AT_ONCE) running += 1;
  else await new Promise((resolve) => waiting.push(() => resolve(null)));
  try {
    signal.throwIfAborted();
    return await load();
  } finally {
    if (waiting.length) waiting.shift()?.();
    else running -= 1;
  }
}

/**
 * A URL for the blob, which lasts until the signal.
 * @param {Blob} blob
 * @param {AbortSignal} signal
 */
export function urlOf(blob, signal) {
  signal.throwIfAborted();
  const url = URL.createObjectURL(blob);
  signal.addEventListener("abort", () => setTimeout(URL.revokeObjectURL, 10_000, url));
  return url;
}

const Picture = defineComponent(
  /** @param {{url: string, photo: boolean}} props */
  (props, { slots }) => {
    const source = useLoaded(
      () => props.url,
      async (signal) => urlOf(await inTurn(signal, () => getBlob(props.url)), signal),
    );
    const small = ref(false);
    /** @param {{target: HTMLImageElement}} event */
    const onLoad = ({ target }) => {
      small.value = Math.max(target.naturalWidth, target.naturalHeight) <= 64;
    };
    return () => {
      // Sprites keep their square pixels. Photos are smoothed, and so is what has more than fit.
      const image = {
        src: source.value,
        alt: "",
        draggable: false,
        onLoad,
        class: { sharp: small.value && !props.photo },
      };
      const frame = { class: { lost: source.error }, title: source.error?.message };
      return h("span.picture", frame, source.value && [h("img", image), slots.default?.()]);
    };
  },
  { props: ["url", "photo"] },
);

/**
 * @param {Collection} collection
 * @param {string} kind
 * @param {string} url
 * @param {() => Child} [overlay]
 */
const picture = (collection, kind, url, overlay) =>
  use(Picture, { key: url, url, class: kind, photo: collection.isPhotos }, overlay);

/** @param {Wire.Box} box @param {Wire.StoredInstance[]} instances */
function outlines(box, instances) {
  const paths = [...Map.groupBy(instances, (instance) => instance.object_id)].map(([id, group]) => {
    const loops = group.map((each) =>
      instances.length > MOST_OUTLINES ? boxPath(each.bbox) : outline(each.mask),
    );
    return h("path", { d: loops.join(""), stroke: colourOf(id) });
  });
  return h("svg.outlines", { viewBox: box.join(" ") }, paths);
}

/**
 * Blank for an object that only a user's labels keep.
 * @param {Collection} collection
 * @param {Wire.Object} object
 * @param {Wire.View} [view]
 */
export const cutout = (collection, object, view = object.views[0]) =>
  view
    ? picture(
        collection,
        "cutout",
        `${collection.path("objects", object.id, "picture")}?view_id=${view.id}`,
      )
    : h("span.picture.cutout");

/**
 * @param {Collection} collection
 * @param {Wire.Image} image
 * @param {Wire.StoredInstance[]} [instances]
 */
export const thumbnail = (collection, image, instances = []) =>
  picture(
    collection,
    "thumbnail",
    `${collection.path("images", image.id, "picture")}?size=400`,
    () => outlines([0, 0, image.width, image.height], instances),
  );

/**
 * A stored instance, outlined, with a little of its surroundings.
 * @param {Collection} collection
 * @param {Wire.StoredInstance} instance
 */
export function crop(collection, instance, size = 192) {
  const [x, y, width, height] = instance.bbox;
  const [rows, columns] = instance.mask.size;
  const side = Math.ceil(Math.max(width, height) * 1.3) + 4;
  const [across, down] = [Math.min(side, columns), Math.min(side, rows)];
  const left = clamp(Math.round(x + (width - across) / 2), 0, columns - across);
  const top = clamp(Math.round(y + (height - down) / 2), 0, rows - down);
  /** @type {Wire.Box} */
  const box = [left, top, across, down];
  const url = `${collection.path("images", instance.image_id, "picture")}?box=${box}&size=${size}`;
  return picture(collection, "crop", url, () => outlines(box, [instance]));
}

/**
 * The first few, for a dialog.
 * @template Item
 * @param {Item[]} items
 * @param {(item: Item) => Child} draw
 */
export const lineup = (items, draw) =>
  h(
    "div.lineup",
    items.slice(0, LINED_UP).map((item) => draw(item)),
  );
