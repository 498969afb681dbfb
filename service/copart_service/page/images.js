// The stored images, in the order of their names.

import { getAll } from "./api.js";
import { byName, emptyState, errorState, fill, h, includes, loadingState, plural } from "./dom.js";
import { thumbnail, whenSeen } from "./pictures.js";
import { link, path, state } from "./store.js";
import { invitation } from "./uploading.js";

const PAGE = 120;
let listed = { signature: null, images: null };
let lastOpened = null;

const signature = () => JSON.stringify([state.summary, state.busy]);

/** The server lists them by id, so all are fetched in order to sort them. */
export async function storedImages(mustBeFresh = true) {
  const [now, { name, images }] = [signature(), state.summary];
  if (
    mustBeFresh ? listed.signature !== now : listed.name !== name || listed.images.length !== images
  ) {
    const all = await getAll(path("images"));
    listed = { signature: now, name, images: all.sort((a, b) => byName(a.names[0], b.names[0])) };
  }
  return listed.images;
}

export function markOpened(id) {
  lastOpened = id;
}

export function imagesScreen() {
  const search = h("input", {
    type: "search",
    placeholder: "Find by name",
    "aria-label": "Find by name",
    oninput: draw,
  });
  const [status, grid, element] = [h("span.status"), h("div.thumbnails"), h("div")];
  const toolbar = h("div.toolbar", null, search, status);
  let [images, loadedFor] = [null, null];

  async function update() {
    if (!state.summary?.images) return fill(element, invitation());
    const situation = `${state.summary.images} ${state.busy}`;
    if (loadedFor === situation) return;
    loadedFor = situation;
    const first = !images;
    if (first) fill(element, loadingState("Listing the images…"));
    try {
      images = await storedImages();
    } catch (error) {
      loadedFor = null;
      return fill(element, errorState(error, update));
    }
    if (!toolbar.isConnected) fill(element, toolbar, grid);
    draw();
    if (first) grid.children[images.findIndex((image) => image.id === lastOpened)]?.focus();
  }

  function draw() {
    const found = images.filter((image) =>
      image.names.some((name) => includes(name, search.value)),
    );
    status.textContent = plural(found.length, "image");
    const count =
      PAGE +
      Math.max(
        found.findIndex((image) => image.id === lastOpened),
        0,
      );
    fill(
      grid,
      found.length
        ? tiles(found, count)
        : emptyState("No image has such a name", "Clear the search to see them all."),
    );
  }

  /** The first few, and after them an element that turns into more when it is seen. */
  function tiles(rest, count = PAGE) {
    const end = h("span.picture");
    const more = async () => end.replaceWith(...tiles(rest.slice(count)));
    return [
      ...rest.slice(0, count).map(tile),
      ...(rest.length > count ? [whenSeen(end, more, true)] : []),
    ];
  }

  function tile(image) {
    const facts = image.failure
      ? "set aside"
      : image.learned
        ? `${image.width} × ${image.height}`
        : image.cancelled
          ? "cancelled"
          : "not learned yet";
    return h(
      "a.tile",
      { href: link("images", image.id), title: image.names.join("\n") },
      thumbnail(image),
      h("span.name", null, image.names[0]),
      h("small", null, facts),
    );
  }

  function step(by) {
    const at = [...grid.children].indexOf(document.activeElement);
    grid.children[at < 0 ? 0 : at + by]?.focus();
  }

  const columns = () => getComputedStyle(grid).gridTemplateColumns.split(" ").length;
  const keys = [
    { keys: ["ArrowRight"], label: "← ↑ ↓ →", does: "move", run: () => step(1) },
    { keys: ["ArrowLeft"], run: () => step(-1) },
    { keys: ["ArrowDown"], run: () => step(columns()) },
    { keys: ["ArrowUp"], run: () => step(-columns()) },
    { keys: [], label: "Enter", does: "open" },
    { keys: ["/"], label: "/", does: "find", run: () => search.select() },
  ];

  return { element, keys, update };
}
