// One stored image, whose instances can be mended.

import { call, get, getAll, getBlob } from "./api.js";
import { confirm, pickObject } from "./dialogs.js";
import { button, errorState, fill, h, loadingState, number } from "./dom.js";
import { markOpened, storedImages } from "./images.js";
import { tell } from "./notices.js";
import { forgetPictures, imageOf } from "./pictures.js";
import { go, link, path, refresh, state } from "./store.js";
import { createViewer, viewerKeys } from "./viewer.js";

/** If it was reached from an object, `objectId` is the way back. */
export function imageScreen(id, instanceId, objectId) {
  const back = objectId ? ["objects", objectId] : ["images"];
  const url = path("images", encodeURIComponent(id));
  const element = h("div.full", null, loadingState("Opening the image…"));
  const position = h("span.status");
  let [viewer, shownFor, turns] = [null, null, 0];
  markOpened(id);

  const editing = {
    file: () => getBlob(`${url}/file`), // the original, as the picture may be shrunk
    parts: () => get(`${url}/parts`),

    async add(box) {
      const object = await pickObject("Which object is in the box?");
      if (object)
        await edit(
          "POST",
          "instances",
          { object_id: object.id, box },
          `Marked “${object.name}” here.`,
        );
    },

    async relabel(instance) {
      const object = await pickObject("Which object is it?", {
        except: instance.object_id,
        unknown: instance.object_id !== null,
      });
      if (object)
        await edit(
          "PATCH",
          `instances/${instance.id}`,
          { object_id: object.id },
          `It is now “${object.name}”.`,
        );
    },

    async remove(instance) {
      const agreed = await confirm(
        `Remove this “${instance.name}”`,
        "Remove",
        "Only this image changes. Learning will not put it back.",
      );
      if (agreed) await edit("DELETE", `instances/${instance.id}`, null, "Removed the instance.");
    },
  };

  async function edit(method, rest, json, done) {
    const kept = await call(method, `${url}/${rest}`, { json });
    forgetPictures();
    await Promise.all([showInstances(kept?.id), refresh()]);
    tell(done);
  }

  async function open() {
    try {
      const [image, blob] = await Promise.all([get(url), getBlob(`${url}/picture`)]);
      viewer = createViewer({
        ...editing,
        width: image.width,
        height: image.height,
        picture: await imageOf(blob),
      });
      await showInstances(instanceId, image);
      fill(element, toolbar(image), viewer.element);
    } catch (error) {
      viewer = null;
      return fill(element, errorState(error, open));
    }
    const { images, index } = await neighbours();
    position.textContent = `${number(index + 1)} of ${number(images.length)}`;
  }

  async function showInstances(chosenId, known) {
    const turn = ++turns;
    const image = known ?? (await get(url));
    const instances = image.learned ? await getAll(`${url}/instances`) : [];
    const why = image.failure
      ? `It was set aside: ${image.failure}.`
      : image.cancelled
        ? "Its job was stopped. Add it again to learn it."
        : "It has not been learned yet.";
    if (turn === turns) await viewer?.show(instances, chosenId, image.learned ? null : why);
  }

  function toolbar(image) {
    return h(
      "div.toolbar",
      null,
      h("a.back", { href: link(...back) }, objectId ? "← Object" : "← Images"),
      h("h1.name", { title: image.names.join("\n") }, image.names[0]),
      position,
      button("‹", () => turn(-1), { "aria-label": "Previous image" }),
      button("›", () => turn(1), { "aria-label": "Next image" }),
      button("Delete image", () => remove(image)),
    );
  }

  async function neighbours() {
    const images = await storedImages(false);
    return { images, index: images.findIndex((image) => image.id === id) };
  }

  async function turn(by) {
    const { images, index } = await neighbours();
    if (images[index + by]) location.replace(link("images", images[index + by].id));
  }

  async function remove(image) {
    const text =
      "It leaves the collection with its instances. Objects stay, and so does your own file.";
    if (!(await confirm(`Delete “${image.names[0]}”`, "Delete", text))) return;
    await call("DELETE", url);
    viewer = null;
    await refresh();
    go(...back);
  }

  function update() {
    const situation = `${state.summary?.revision} ${state.busy}`;
    if (shownFor === null) open();
    else if (viewer && shownFor !== situation) showInstances();
    shownFor = situation;
  }

  const keys = [
    { keys: ["ArrowRight"], label: "← →", does: "image", run: () => turn(1) },
    { keys: ["ArrowLeft"], run: () => turn(-1) },
    ...viewerKeys(() => viewer),
    {
      keys: ["Enter"],
      label: "Enter",
      does: "relabel",
      run: () => viewer?.onChosen(editing.relabel),
    },
    {
      keys: ["Delete", "Backspace"],
      label: "Del",
      does: "remove",
      run: () => viewer?.onChosen(editing.remove),
    },
    { keys: ["Escape"], label: "Esc", does: "back", minor: true, run: () => go(...back) },
  ];

  return { element, keys, update };
}
