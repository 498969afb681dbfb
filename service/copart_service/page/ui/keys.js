// Keyboard shortcuts. Each component binds its own, and the latest to bind a key has it.

import { button, focusScreen } from "./controls.js";
import { dialog } from "./dialogs.js";
import { h, onUnmounted, ref, shallowReactive } from "./vue.js";

/**
 * @typedef {object} Binding
 * @property {string[]} keys like "m", "Shift+z" or "Ctrl+Enter"
 * @property {(event: KeyboardEvent) => unknown} [run]
 * @property {() => unknown} [when] whether it applies now
 * @property {string} [label] with `does`, if people are to be told of it
 * @property {string} [does]
 * @property {boolean} [inField] whether it is offered while the user types
 * @property {boolean} [minor] so it is only in the list of all keys
 */

const REPEATABLE = /^(Arrow|Page|[-+=[\]]$)/; // a key held down must not merge row after row
const FIELDS = "input:not([type=checkbox], [type=radio]), textarea, select";

/** @type {Binding[][]} */
const bound = shallowReactive([]);
const inForce = () => bound.flat().filter(({ when }) => !when || when());

/** @param {Binding[]} bindings */
export function useKeys(bindings) {
  bound.unshift(bindings);
  onUnmounted(() => bound.splice(bound.indexOf(bindings), 1));
}

/** @param {KeyboardEvent} event */
function nameOf({ key, ctrlKey, metaKey, shiftKey }) {
  const letter = /^[a-z]$/i.test(key);
  const modifiers = `${ctrlKey || metaKey ? "Ctrl+" : ""}${shiftKey && letter ? "Shift+" : ""}`;
  return modifiers + (letter ? key.toLowerCase() : key);
}

/**
 * Whether the key is for the focused control.
 * @param {string} key
 * @param {Element} target
 */
function belongsTo(key, target) {
  // A name's field has nothing to undo until something is typed there.
  if (/^Ctrl\+(Shift\+)?[yz]$/.test(key) && target.matches("[data-untouched]")) return false;
  if (target.matches(FIELDS)) return key !== "Ctrl+Enter";
  if (key === "Enter") return target.matches("a, button, summary");
  return key === " " && target.matches("button, input, summary");
}

/** @param {KeyboardEvent} event */
export function dispatch(event) {
  if (event.defaultPrevented || event.isComposing || event.altKey || !event.key) return;
  if (document.querySelector("dialog[open]")) return;
  const [key, target] = [nameOf(event), /** @type {Element} */ (event.target)];
  if (key === "Escape" && target.matches(FIELDS)) return focusScreen();
  if (belongsTo(key, target)) return;
  const binding = inForce().find(({ keys }) => keys.includes(key));
  if (!binding?.run) return;
  event.preventDefault();
  if (!event.repeat || REPEATABLE.test(key)) return binding.run(event);
}

const typing = ref(false);
for (const type of ["focusin", "focusout"]) {
  addEventListener(type, ({ target }) => {
    typing.value = type === "focusin" && target instanceof Element && target.matches(FIELDS);
  });
}

/** While a field has the focus, letters are typed there, so they are not offered. */
export function KeyHints() {
  /** @param {Partial<Binding>} binding */
  const hint = ({ label, does }) => h("span", h("kbd", label), does);
  const major = inForce().filter(
    ({ label, minor, inField }) => label && !minor && (inField || !typing.value),
  );
  return h(
    "footer",
    h("div.row", major.map(hint)),
    !typing.value && hint({ label: "?", does: "all keys" }),
  );
}

export function listKeys() {
  const entries = bound.flat().filter(({ label }) => label);
  return dialog("Keys", (close) => [
    h(
      "dl.keys",
      entries.map(({ label, does }) => [h("dt", h("kbd", label)), h("dd", does)]),
    ),
    h(
      "div.row.answers",
      button("Close", () => close(null)),
    ),
  ]);
}
