// Trying images against memory. Nothing is stored.

import { reportRejected } from "./activity.js";
import { call, formOf, send } from "./api.js";
import { button, emptyState, errorState, fill, h, loadingState, number } from "./dom.js";
import { NO_IMAGES, chosen } from "./files.js";
import { imageOf } from "./pictures.js";
import { path, state } from "./store.js";
import { invitation, learn } from "./uploading.js";
import { createViewer, viewerKeys } from "./viewer.js";

// Kept while other screens are visited, so that a change can be checked on the same image.
let [images, at] = [[], 0];

export function trying() {
  const element = h("div.full");
  let [viewer, shownFor, turns] = [null, null, 0];

  async function segment(file, query) {
    const answer = await call("POST", path("segment"), { form: formOf({ files: file }), query });
    if (answer.rejected.length)
      throw new Error(`This file cannot be used: ${answer.rejected[0].reason}.`);
    return answer.images[0];
  }

  async function open() {
    const turn = ++turns;
    const { name, file } = images[at];
    const toolbar = h(
      "div.toolbar",
      null,
      h("h1.name", { title: name }, name),
      h("span.status", null, images.length > 1 && `${number(at + 1)} of ${number(images.length)}`),
      images.length > 1 && [
        button("‹", () => step(-1), { "aria-label": "Previous image" }),
        button("›", () => step(1), { "aria-label": "Next image" }),
      ],
      button("Learn this image", () => learn({ images: [{ name, file }], rejected: [] })),
      button("Try another", choose, { key: "O" }),
    );
    viewer = null;
    fill(element, toolbar, loadingState("Looking for the objects in memory…"));
    try {
      const { width, height, instances } = await segment(file);
      // The server draws it, since a browser cannot show a TIFF and may turn a photo otherwise.
      const picture = await imageOf(
        await (await send("POST", "v1/pictures", { form: formOf({ file }) })).blob(),
      );
      if (turn !== turns) return;
      const parts = async () => (await segment(file, { parts: true })).parts;
      viewer = createViewer({ picture, width, height, parts, file: () => file });
      fill(element, toolbar, viewer.element);
      await viewer.show(instances);
    } catch (error) {
      if (turn === turns) fill(element, toolbar, errorState(error, open));
    }
  }

  function step(by) {
    if (!images[at + by]) return;
    at += by;
    open();
  }

  function take(found) {
    if (!state.summary) return learn(found);
    reportRejected(found.rejected);
    if (!found.images.length) throw new Error(NO_IMAGES);
    [images, at] = [found.images, 0];
    return open();
  }

  async function choose() {
    return take(await chosen());
  }

  function update() {
    if (!state.summary) return fill(element, invitation());
    if (shownFor === state.summary.revision) return;
    shownFor = state.summary.revision;
    if (images.length) return open();
    const target = emptyState(
      "Drop or paste an image to try it",
      "Copart outlines the objects that it remembers. The image is not stored, and memory stays as it is.",
      button("Choose an image", choose, { kind: "primary" }),
    );
    target.classList.add("target");
    fill(element, target);
  }

  const keys = [
    { keys: ["o"], label: "O", does: "choose images", run: choose },
    { keys: ["ArrowRight"], label: "← →", does: "image", run: () => step(1) },
    { keys: ["ArrowLeft"], run: () => step(-1) },
    ...viewerKeys(() => viewer),
  ];

  return { element, keys, update, take, dropText: () => state.summary && "Drop to try" };
}
