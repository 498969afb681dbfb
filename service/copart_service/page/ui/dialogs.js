// Questions in a modal box. Enter takes the main answer, and Escape gives null.

import { button, field, form } from "./controls.js";
import { h, ref, shallowRef } from "./vue.js";

/** @type {Ref<{title: string, key: symbol, view: () => Child, cancel: () => void} | null>} */
const open = shallowRef(null);

/** For a dialog's field, so that typing replaces what it holds. */
export const selectedAtOnce = {
  autofocus: true,
  /** @param {{target: HTMLInputElement}} event */
  onFocus: ({ target }) => target.select(),
};

export const closeDialog = () => open.value?.cancel();

/**
 * @param {string} title
 * @param {(close: (answer: any) => void) => Child} content is drawn again when its state changes
 * @returns {Promise<any>}
 */
export function dialog(title, content) {
  closeDialog();
  return new Promise((resolve) => {
    const key = Symbol();
    /** @param {unknown} answer */
    function close(answer) {
      if (open.value?.key !== key) return;
      open.value = null;
      document.querySelector("dialog")?.close(); // which gives the focus back
      resolve(answer);
    }
    open.value = { title, key, view: () => content(close), cancel: () => close(null) };
  });
}

export function Dialog() {
  if (!open.value) return null;
  const { title, key, view, cancel } = open.value;
  /** @param {{el: HTMLDialogElement}} node */
  const onVnodeMounted = ({ el }) => el.showModal();
  const attributes = { key, "aria-label": title, onCancel: cancel, onVnodeMounted };
  return h("dialog", attributes, h("h2", title), view());
}

/** @param {(answer: null) => void} close @param {...Child} buttons */
export const answers = (close, ...buttons) =>
  h(
    "div.row.answers",
    button("Cancel", () => close(null)),
    ...buttons,
  );

/**
 * @param {string} title
 * @param {string} action
 * @param {string} text
 * @param {() => Child} [pictures] of what is at stake
 * @returns {Promise<true | null>}
 */
export const confirm = (title, action, text, pictures) =>
  dialog(title, (close) => [
    pictures?.(),
    h("p", text),
    answers(
      close,
      button(action, () => close(true), { class: "primary", hint: "Enter", autofocus: true }),
    ),
  ]);

/**
 * @param {string} title
 * @param {string} action
 * @param {string} text
 * @param {{label?: string, value?: string, objection?: (answer: string) => string | false}} [options]
 * @returns {Promise<string | null>}
 */
export function askText(title, action, text, { label = "Name", value = "", objection } = {}) {
  const [typed, problem] = [ref(value), ref("")];
  /** @param {(answer: string) => void} close */
  function submit(close) {
    problem.value = objection?.(typed.value.trim()) || "";
    if (!problem.value) close(typed.value.trim());
  }

  return dialog(title, (close) =>
    form(
      () => submit(close),
      h("p", text),
      field(
        label,
        typed.value,
        (now) => {
          typed.value = now;
        },
        { ...selectedAtOnce, autocomplete: "off" },
      ),
      problem.value && h("p.problem", { role: "alert" }, problem.value),
      answers(close, h("button.primary", action)),
    ),
  );
}
