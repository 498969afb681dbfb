// Questions in a modal box. Enter takes the main answer, and Escape gives null.

import { button, clamp, fill, h, includes, plural } from "./dom.js";
import { cutout } from "./pictures.js";
import { givenNames, shownObjects } from "./store.js";

const LISTED = 60;

/** `content` is given the function that closes the dialog with an answer. */
export function dialog(title, content) {
  return new Promise((resolve) => {
    const element = h("dialog", { "aria-label": title, onclose: () => close(null) });
    function close(answer) {
      element.close();
      element.remove();
      resolve(answer);
    }
    document.body.append(fill(element, h("h2", null, title), content(close)));
    element.showModal();
  });
}

export function form(submit, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit();
  };
  return h("form", { onsubmit }, children);
}

export const answers = (close, ...buttons) =>
  h(
    "div.row.answers",
    null,
    button("Cancel", () => close(null)),
    buttons,
  );

export function confirm(title, action, ...content) {
  return dialog(title, (close) => [
    content.map((each) => (typeof each === "string" ? h("p", null, each) : each)),
    answers(
      close,
      button(action, () => close(true), { kind: "primary", key: "Enter", autofocus: true }),
    ),
  ]);
}

/** A field for an object's name, which suggests those in use. Its list must be shown with it. */
export function nameField(attributes) {
  const list = h(
    "datalist",
    { id: "names" },
    givenNames().map((value) => h("option", { value })),
  );
  const common = { list: "names", maxlength: 200, autocomplete: "off", spellcheck: "false" };
  return [h("input", { "aria-label": "Name", ...common, ...attributes }), list];
}

export function askName(title, text, action, value = "") {
  return dialog(title, (close) => {
    const [input, list] = nameField({ value, autofocus: true, onfocus: () => input.select() });
    const main = h("button.primary", null, action);
    return form(
      () => close(input.value.trim()),
      h("p", null, text),
      input,
      list,
      answers(close, main),
    );
  });
}

/** Gives an object, or with `unknown` perhaps `{id: null}`. */
export function pickObject(title, { except, unknown = false } = {}) {
  const all = shownObjects().filter((object) => object.id !== except);
  if (unknown) all.push({ id: null, name: "unknown" });
  return dialog(title, (close) => {
    const list = h("div.picks", { role: "listbox", "aria-label": "Objects" });
    const input = h("input", {
      placeholder: "Type a name or an id",
      autofocus: true,
      oninput: find,
      onkeydown,
    });
    let found, at;

    function find() {
      const exact = (object) => object.name === input.value || String(object.id) === input.value;
      const like = all.filter((object) => !exact(object) && includes(object.name, input.value));
      found = [...all.filter(exact), ...like].slice(0, LISTED);
      fill(list, found.length ? found.map(row) : h("p", null, "No object has such a name."));
      move(0);
    }

    function row(object) {
      const known = object.id !== null;
      return h(
        "div.pick",
        { role: "option", onclick: () => close(object) },
        known ? cutout(object) : h("span.picture"),
        h("span.name", null, object.name),
        known && h("small", null, plural(object.count, "instance")),
      );
    }

    function move(to) {
      at = clamp(to, 0, found.length - 1);
      list
        .querySelectorAll(".pick")
        .forEach((row, n) => row.setAttribute("aria-selected", n === at));
      list.children[at].scrollIntoView({ block: "nearest" });
    }

    function onkeydown(event) {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (!step || event.isComposing) return;
      event.preventDefault();
      move(at + step);
    }

    find();
    const main = h("button.primary", null, "Choose");
    return form(() => found[at] && close(found[at]), input, list, answers(close, main));
  });
}
