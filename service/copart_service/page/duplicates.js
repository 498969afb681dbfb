// Groups of objects that seem to be one thing, each with the reason.

import { getAll } from "./api.js";
import { merge, allSaved } from "./curation.js";
import {
  button,
  clamp,
  emptyState,
  errorState,
  fill,
  h,
  loadingState,
  number,
  plural,
} from "./dom.js";
import { tell } from "./notices.js";
import { cutout } from "./pictures.js";
import { announce, go, path, refresh, state } from "./store.js";
import { invitation } from "./uploading.js";

const skipped = new Set(); // until the page is loaded again
const keyOf = (offer) => `${state.name} ${offer.ids}`;

let countedFor = null;

/** Counts the offers for the header, once after each spell of learning. */
export async function countOffers() {
  const situation = state.busy || !state.objects.size ? null : state.name;
  const due = situation !== null && situation !== countedFor;
  countedFor = situation;
  if (!due) return;
  const offers = await getAll(path("duplicates")).catch(() => []); // its own screen reports faults
  if (situation !== state.name) return;
  state.offers = offers.filter((offer) => !skipped.has(keyOf(offer))).length;
  announce();
}

export function duplicates() {
  const element = h("div.narrow");
  const status = h("span.status");
  let rows = [];
  let at = 0;
  let loadedFor = null;

  function update() {
    const situation = `${state.busy} ${state.objects.size > 0}`;
    if (situation !== loadedFor) load();
    loadedFor = situation;
  }

  async function load() {
    if (!state.objects.size) return fill(element, invitation());
    fill(element, loadingState("Comparing the objects…"));
    const collection = state.name;
    try {
      await allSaved();
      const [offers] = await Promise.all([getAll(path("duplicates")), refresh()]);
      if (collection !== state.name) return;
      const known = (offer) => offer.ids.every((id) => state.objects.has(id));
      rows = offers.filter((offer) => known(offer) && !skipped.has(keyOf(offer))).map(createRow);
    } catch (error) {
      return fill(element, errorState(error, load));
    }
    fill(
      element,
      h("div.toolbar", null, status, button("Merge the safe ones", acceptSafe)),
      rows.map((row) => row.element),
    );
    settle();
  }

  function createRow(offer) {
    const tile = (object) =>
      h(
        "label.tile",
        null,
        h("input", {
          type: "checkbox",
          value: object.id,
          checked: true,
          "aria-label": object.name,
        }),
        cutout(object),
        h("span.name", { title: object.name }, object.name),
        h("small", null, `${number(object.count)} found`),
      );
    const row = { offer };
    row.element = h(
      "section.offer",
      { tabindex: -1, onfocusin: () => point(rows.indexOf(row)) },
      h(
        "div.heading",
        null,
        h("p.reason", null, offer.reason),
        offer.safe && h("small", null, "Safe"),
        button("Skip", () => skip(row)),
        button("Merge", () => accept([row]), { kind: "primary" }),
      ),
      h(
        "div.views",
        null,
        offer.ids.map((id) => tile(state.objects.get(id))),
      ),
    );
    return row;
  }

  function point(index) {
    at = clamp(index, 0, rows.length - 1);
    rows.forEach((row, n) => row.element.classList.toggle("current", n === at));
  }

  function moveTo(index) {
    point(index);
    rows[at]?.element.focus({ preventScroll: true });
    rows[at]?.element.scrollIntoView({ block: "nearest" });
  }

  function settle() {
    if (!element.isConnected) return;
    state.offers = rows.length;
    status.textContent = `${plural(rows.length, "group")} to look at. Untick what does not belong.`;
    if (!rows.length) {
      fill(
        element,
        emptyState(
          "No duplicates to offer",
          "If you see some, select them among the objects and press M.",
          button("Go to the objects", () => go("objects")),
        ),
      );
    }
    moveTo(at);
    announce();
  }

  function drop(row) {
    rows = rows.filter((other) => other !== row);
    row.element.remove();
    settle();
  }

  function skip(row) {
    skipped.add(keyOf(row.offer));
    drop(row);
  }

  /** A row goes at once, so that the next key acts on the next one. */
  async function accept(chosen) {
    const ticked = (row) =>
      [...row.element.querySelectorAll(":checked")].map((box) => ({ id: Number(box.value) }));
    const ready = chosen.filter((row) => ticked(row).length > 1);
    if (!ready.length) return tell("Tick at least two objects to merge them.");
    const objects = path("objects");
    try {
      for (const row of ready) {
        const [survivor, ...others] = ticked(row);
        drop(row);
        const merged = await merge(survivor, others, objects);
        tell(`Merged ${others.length + 1} objects into “${merged.name}”.`);
      }
    } catch (error) {
      load();
      throw error;
    }
    await refresh();
  }

  async function acceptSafe() {
    const safe = rows.filter((row) => row.offer.safe);
    if (!safe.length) return tell("No group is safe to merge unseen. Merge or skip each in turn.");
    await accept(safe);
  }

  function step(by) {
    const boxes = [...rows[at].element.querySelectorAll("input")];
    boxes[clamp(boxes.indexOf(document.activeElement) + by, 0, boxes.length - 1)].focus();
  }

  const onRow = (run) => () => rows.length && run(rows[at]);
  const keys = [
    { keys: ["ArrowDown"], label: "← ↑ ↓ →", does: "move", run: () => moveTo(at + 1) },
    { keys: ["ArrowUp"], run: () => moveTo(at - 1) },
    { keys: ["ArrowRight"], run: onRow(() => step(1)) },
    { keys: ["ArrowLeft"], run: onRow(() => step(-1)) },
    { keys: [], label: "Space", does: "tick" },
    { keys: ["m", "Enter"], label: "M", does: "merge", run: onRow((row) => accept([row])) },
    { keys: ["s"], label: "S", does: "skip", run: onRow(skip) },
    { keys: ["a"], label: "A", does: "merge the safe ones", run: onRow(acceptSafe) },
  ];

  return { element, keys, update };
}
