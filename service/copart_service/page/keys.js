// Keyboard shortcuts. A binding is {keys, run}, and if people are to be told of it, {label, does}.

import { dialog } from "./dialogs.js";
import { button, fill, h } from "./dom.js";

const REPEATABLE = /^(Arrow|Page|[-+=]$)/;

/** Runs the first binding that fits, unless the key belongs to a field, a button or the browser. */
export function dispatch(event, bindings) {
  if (event.defaultPrevented || event.isComposing || event.altKey) return;
  if (document.querySelector("dialog[open]")) return;
  const plain = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const key = event.ctrlKey || event.metaKey ? `Ctrl+${plain}` : plain;
  const typing = event.target.closest("input:not([type=checkbox], [type=radio]), textarea, select");
  if (typing && key === "Escape")
    return document.getElementById("screen").focus({ preventScroll: true });
  if (typing && key !== "Ctrl+Enter") return;
  if (key === "Enter" && event.target.closest("a, button, summary")) return;
  if (key === " " && event.target.closest("button, input, summary")) return;
  const binding = bindings.find(({ keys }) => keys.includes(key));
  if (!binding) return;
  event.preventDefault();
  if (event.repeat && !REPEATABLE.test(key)) return; // a key held down must not merge row after row
  return binding.run(event);
}

const hint = ({ label, does }) => h("span", null, h("kbd", null, label), does);

export function showHints(bindings) {
  const hints = h("div.row", null, bindings.filter((b) => b.label && !b.minor).map(hint));
  fill(document.getElementById("hints"), hints, hint({ label: "?", does: "all keys" }));
}

export function listKeys(bindings) {
  const entry = ({ label, does }) => [h("dt", null, h("kbd", null, label)), h("dd", null, does)];
  return dialog("Keys", (close) => [
    h("dl.keys", null, bindings.filter((binding) => binding.label).map(entry)),
    h(
      "div.row.answers",
      null,
      button("Close", () => close(null)),
    ),
  ]);
}
