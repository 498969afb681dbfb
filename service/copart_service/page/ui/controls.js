// Buttons, fields, and what a screen shows when it has nothing else.

import { h } from "./vue.js";

/**
 * `hint` is its key. Only a button that `repeats` heeds the second half of a double click.
 * @param {Child} label
 * @param {() => unknown} run
 * @param {Attributes & {hint?: string, repeats?: boolean}} [options]
 */
export function button(label, run, { hint, repeats, ...attributes } = {}) {
  const all = { type: "button", onClick: () => run(), "data-repeats": repeats, ...attributes };
  return h("button", all, label, hint && h("kbd", { "aria-hidden": "true" }, hint));
}

/**
 * @param {string} symbol
 * @param {string} label
 * @param {() => unknown} run
 * @param {Attributes} [attributes]
 */
export const iconButton = (symbol, label, run, attributes) =>
  button(symbol, run, { "aria-label": label, title: label, repeats: true, ...attributes });

/**
 * A row of buttons of which one is down.
 * @template {string} Value
 * @param {string} label
 * @param {Record<Value, Child>} options
 * @param {Value} chosen
 * @param {(value: Value) => unknown} choose
 */
export function choices(label, options, chosen, choose) {
  const values = /** @type {Value[]} */ (Object.keys(options));
  const buttons = values.map((value) =>
    button(options[value], () => choose(value), { "aria-pressed": value === chosen }),
  );
  return h("div.choices", { role: "group", "aria-label": label }, buttons);
}

/**
 * @param {string} label
 * @param {string[][]} options values with their texts
 * @param {string} value
 * @param {(value: string) => unknown} choose
 */
export function select(label, options, value, choose) {
  /** @type {Attributes["onChange"]} */
  const onChange = ({ target }) => {
    const chosen = target.value;
    target.value = value; // until the choice has had its effect, which it may not
    return choose(chosen);
  };
  const items = options.map(([value, text]) => h("option", { value }, text));
  return h("select", { "aria-label": label, value, onChange }, items);
}

/** @param {Child} label @param {boolean} checked @param {(checked: boolean) => unknown} set */
export const checkbox = (label, checked, set) =>
  h(
    "label.row",
    h("input", { type: "checkbox", checked, onChange: ({ target }) => set(target.checked) }),
    label,
  );

/**
 * @param {string} label
 * @param {string | number} value
 * @param {(value: string) => unknown} set
 * @param {Attributes} [attributes]
 */
export const field = (label, value, set, attributes) =>
  h("input", {
    "aria-label": label,
    value,
    onInput: ({ target }) => set(target.value),
    ...attributes,
  });

/** @param {string} label @param {string} text @param {(text: string) => unknown} set */
export const searchField = (label, text, set) =>
  field(label, text, set, {
    type: "search",
    placeholder: label,
    onKeydown(event) {
      if (event.isComposing || !["Enter", "ArrowDown"].includes(event.key)) return;
      event.preventDefault();
      focusScreen();
    },
  });

export const focusSearch = () =>
  document.querySelector(/** @type {"input"} */ ("[type=search]"))?.select();
export const focusScreen = () => document.getElementById("screen")?.focus({ preventScroll: true });

/** @param {() => unknown} submit @param {...Child} children */
export function form(submit, ...children) {
  /** @param {Event} event */
  const onSubmit = (event) => {
    event.preventDefault();
    return submit();
  };
  return h("form", { onSubmit }, ...children);
}

/**
 * Why a screen is empty, and what to do.
 * @param {string} title
 * @param {Child} text
 * @param {...Child} actions
 */
export const emptyState = (title, text, ...actions) =>
  h("div.state", h("h2", title), h("p", text), h("div.row", ...actions));

/** @param {string} text */
export const loadingState = (text) =>
  h("div.state", { role: "status" }, h("span.spinner"), h("p", text));

/** @param {Error} error @param {() => unknown} retry */
export const errorState = (error, retry) =>
  h(
    "div",
    { role: "alert" },
    emptyState("That did not work", error.message, button("Try again", retry)),
  );
