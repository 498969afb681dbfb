// Trying images against memory. Nothing is stored.

import { add, invitation, NO_IMAGES } from "../adding/adding.js";
import { useDrops } from "../adding/dropping.js";
import { chosen, sift } from "../adding/files.js";
import { sendImages } from "../adding/uploading.js";
import { Editor } from "../editor/editor.js";
import { call, formOf, send } from "../state/api.js";
import { teach } from "../state/curation.js";
import { button, emptyState, errorState, iconButton, loadingState } from "../ui/controls.js";
import { useKeys } from "../ui/keys.js";
import { useLoaded } from "../ui/loading.js";
import { urlOf } from "../ui/pictures.js";
import { clamp, number } from "../ui/text.js";
import { defineComponent, h } from "../ui/vue.js";

/**
 * @param {Collection} collection
 * @param {File} file
 * @param {AbortSignal} signal
 * @returns {Promise<Scene>}
 */
async function sceneOf(collection, file, signal) {
  async function segment(parts = false) {
    /** @type {Wire.Segmentation} */
    const { images, rejected } = await call("POST", collection.path("segment"), {
      form: formOf({ files: file }),
      query: { parts },
      signal,
    });
    if (rejected.length) throw new Error(`This file cannot be used: ${rejected[0].reason}.`);
    return images[0];
  }

  const { width, height, instances } = await segment();
  // The server draws it, since a browser cannot show a TIFF and may turn a photo otherwise.
  const picture = await send("POST", "v1/pictures", { form: formOf({ file }), signal });
  return {
    width,
    height,
    picture: urlOf(await picture.blob(), signal),
    instances: instances.map((instance) => ({ ...instance, id: String(instance.depth) })),
    removals: [],
    parts: async () => (await segment(true)).parts,
    teach: (name, box) =>
      collection.decisions.make((change) => teach(collection, change, file, box, name)),
  };
}

export const Trying = defineComponent(
  /** @param {{collection: Collection}} props */
  ({ collection }) => {
    // Kept while other screens are visited, so that a change can be checked on the same image.
    const place = collection.placeOn("try", {
      images: /** @type {NamedFile[]} */ ([]),
      at: 0,
      drops: 0,
    });
    const tried = useLoaded(
      () =>
        place.images.length
          ? `${place.drops} ${place.at} ${collection.summary.value?.revision}`
          : null,
      (signal) => sceneOf(collection, place.images[place.at].file, signal),
    );

    /** @param {import("../adding/files.js").Given} given */
    async function take(given) {
      const { images, zips, videos, rejected } = await sift(given);
      if (!collection.summary.value) return add(collection, given);
      collection.reports.add("rejected", rejected);
      if (!images.length)
        throw new Error(
          zips.length || videos.length
            ? "Only images can be tried. To learn from this, drop it on another screen."
            : NO_IMAGES,
        );
      Object.assign(place, { images, at: 0, drops: place.drops + 1 });
    }

    const choose = async () => take(await chosen());
    /** @param {number} by */
    const turn = (by) => {
      place.at = clamp(place.at + by, 0, place.images.length - 1);
    };
    useDrops({ text: () => (collection.summary.value ? "Drop to try" : "Drop to learn"), take });
    useKeys([
      { keys: ["o"], label: "O", does: "choose images", run: choose },
      { keys: ["ArrowRight"], label: "← →", does: "image", run: () => turn(1) },
      { keys: ["ArrowLeft"], run: () => turn(-1) },
    ]);
    const editor = new Editor(
      collection,
      () => tried.value ?? null,
      () => Boolean(tried.value) && !tried.loading,
    );

    return () => {
      if (!collection.summary.value) return invitation(collection);
      const [image, several] = [place.images[place.at], place.images.length > 1];
      if (!image) {
        const text =
          "Copart outlines the objects that it remembers. The image is not stored, and memory stays as it is.";
        return h(
          "div.target",
          emptyState(
            "Drop or paste an image to try it",
            text,
            button("Choose an image", choose, { class: "primary" }),
          ),
        );
      }
      const body = () =>
        tried.loading ? loadingState("Looking for the objects in memory…") : editor.view();
      return h(
        "div.full",
        h(
          "div.heading",
          h("h1.name", { title: image.name }, image.name),
          h("span.status", several && `${number(place.at + 1)} of ${number(place.images.length)}`),
          several && [
            iconButton("‹", "Previous image", () => turn(-1)),
            iconButton("›", "Next image", () => turn(1)),
          ],
          button("Learn this image", () => sendImages(collection, [image])),
          button("Try another", choose, { hint: "O" }),
        ),
        tried.error && !tried.loading ? errorState(tried.error, tried.again) : body(),
      );
    };
  },
  { props: ["collection"] },
);
