// Files that are dropped or pasted anywhere on the page.

import { dropped } from "./files.js";

const veil = document.getElementById("dropping");
const hasFiles = (transfer) => transfer?.types.includes("Files");

/** `describe` says what a drop would do now, and `take` does it. */
export function acceptDrops(describe, take) {
  let depth = 0; // entering a child comes before leaving its parent

  function show(change, event) {
    if (!hasFiles(event.dataTransfer)) return;
    depth = Math.max(depth + change, 0);
    veil.textContent = describe();
    veil.hidden = !depth;
  }

  async function receive(event, transfer) {
    if (!hasFiles(transfer)) return;
    event.preventDefault();
    [depth, veil.hidden] = [0, true];
    await take(await dropped(transfer));
  }

  addEventListener("dragenter", (event) => show(1, event));
  addEventListener("dragleave", (event) => show(-1, event));
  addEventListener("dragover", (event) => hasFiles(event.dataTransfer) && event.preventDefault());
  addEventListener("drop", (event) => receive(event, event.dataTransfer));
  addEventListener(
    "paste",
    (event) => event.target.closest("input, textarea") || receive(event, event.clipboardData),
  );
}
