// Files that are dropped or pasted anywhere on the page.

import { h, onUnmounted, ref, shallowReactive } from "../ui/vue.js";
import { dropped } from "./files.js";

/** @typedef {{text: () => string, take: (given: import("./files.js").Given) => unknown}} Taker */

/** @type {Taker[]} */
const takers = shallowReactive([]);
const depth = ref(0); // entering a child comes before leaving its parent

/**
 * The latest component to ask gets the files.
 * @param {Taker} taker
 */
export function useDrops(taker) {
  takers.unshift(taker);
  onUnmounted(() => takers.splice(takers.indexOf(taker), 1));
}

export const DropVeil = () =>
  depth.value > 0 && takers.length > 0 && h("div.veil", takers[0].text());

/** @param {DataTransfer | null} transfer @returns {transfer is DataTransfer} */
const hasFiles = (transfer) => Boolean(transfer?.types.includes("Files"));

/** @param {Event} event @param {DataTransfer | null} transfer */
async function receive(event, transfer) {
  if (!hasFiles(transfer)) return;
  event.preventDefault();
  depth.value = 0;
  await takers[0]?.take(await dropped(transfer));
}

export function listenForDrops() {
  /** @param {number} change @returns {(event: DragEvent) => void} */
  const deepen = (change) => (event) => {
    if (hasFiles(event.dataTransfer)) depth.value = Math.max(depth.value + change, 0);
  };
  addEventListener("dragenter", deepen(1));
  addEventListener("dragleave", deepen(-1));
  addEventListener("dragover", (event) => hasFiles(event.dataTransfer) && event.preventDefault());
  addEventListener("drop", (event) => receive(event, event.dataTransfer));
  addEventListener(
    "paste",
    (event) =>
      document.activeElement?.matches("input, textarea") || receive(event, event.clipboardData),
  );
}
