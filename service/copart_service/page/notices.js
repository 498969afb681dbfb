// Short messages at the foot of the page, and undoing what the last one reported.

import { button, h } from "./dom.js";

const SECONDS = 6;
const notices = document.getElementById("notices");
let lastUndo = null;

export function tell(text, undoing = null) {
  lastUndo = undoing;
  const notice = h(
    "div.notice",
    null,
    h("span", null, text),
    undoing && button("Undo", undo, { key: "Z" }),
  );
  notices.querySelector(".notice:not(.error)")?.remove();
  notices.append(notice);
  setTimeout(() => notice.remove(), SECONDS * 1000);
}

export const dismissError = () => notices.querySelector(".error")?.remove();

/** An error stays until it is dismissed, or the screen changes. */
export function complain(error) {
  const notice = h("div.notice.error", { role: "alert" }, h("span", null, error.message));
  notice.append(button("Dismiss", dismissError));
  notices.replaceChildren(notice);
}

export async function undo() {
  const undoing = lastUndo;
  lastUndo = null;
  await undoing?.();
  tell(undoing ? "Undone." : "Only the last naming or hiding can be undone.");
}

export function forgetUndo() {
  lastUndo = null;
}
