// The bar at the top: collections, screens, undoing, and adding images.

import { addFiles } from "../adding/adding.js";
import { button, iconButton } from "../ui/controls.js";
import { number } from "../ui/text.js";
import { h } from "../ui/vue.js";
import { collectionMenu } from "./collections.js";
import { showHistory } from "./history.js";

/**
 * The title and the key of each.
 * @type {Record<string, string[]>}
 */
export const TABS = {
  objects: ["Objects", "1"],
  duplicates: ["Duplicates", "2"],
  images: ["Images", "3"],
  review: ["Review", "r"],
  try: ["Try", "4"],
  query: ["Query", "5"],
  export: ["Export", "6"],
};

/** @param {{collection: Collection, tab: string}} props */
export function Header({ collection, tab }) {
  const { decisions } = collection;
  /** @type {Record<string, number | undefined>} */
  const counts = {
    objects: collection.shownObjects.value.length,
    duplicates: collection.offers.open.value?.length,
    images: collection.summary.value?.images,
  };
  const tabs = Object.entries(TABS).map(([each, [title, key]]) => {
    const attributes = {
      href: collection.link(each),
      title: `Press ${key.toUpperCase()}`,
      "aria-current": each === tab ? "page" : null,
    };
    return h("a", attributes, title, counts[each] ? h("small", number(counts[each])) : null);
  });
  /** @param {"undo" | "redo"} way @param {string} symbol @param {string} label */
  const reverter = (way, symbol, label) => {
    const step = decisions.steps.value[way].at(-1);
    return iconButton(symbol, label, () => decisions.revert(way), {
      disabled: !step,
      title: step && `${label}: ${step.text}`,
    });
  };
  return h(
    "header",
    h("span.brand", h("img", { src: "page/icon.svg", alt: "" }), h("b", "Copart")),
    collectionMenu(collection),
    h("nav", { "aria-label": "Screens" }, tabs),
    h(
      "span.saving",
      { role: "status" },
      decisions.saving.value > 0 && [h("span.spinner"), "Saving…"],
    ),
    h(
      "span.row",
      reverter("undo", "↶", "Undo"),
      reverter("redo", "↷", "Redo"),
      button("History", () => showHistory(collection), { disabled: !collection.summary.value }),
      button("Add files", () => addFiles(collection)),
      button("Add folder", () => addFiles(collection, { folder: true })),
    ),
  );
}
Header.props = ["collection", "tab"];
