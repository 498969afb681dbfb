// Saying what a thing is: one field takes a name that is in use, or a new one.

import { field, form } from "./controls.js";
import { answers, dialog } from "./dialogs.js";
import { cutout } from "./pictures.js";
import { clamp, includes, plural } from "./text.js";
import { computed, h, nextTick, ref } from "./vue.js";

const LISTED = 40;
export const LONGEST_NAME = 200;

/**
 * @typedef {object} Choice
 * @property {string} name
 * @property {Wire.InstanceLabel} label
 * @property {Wire.Object} [object]
 */

/** @param {Wire.Object} object @returns {Choice} */
const choiceOf = (object) => ({ name: object.name, label: { object_id: object.id }, object });

/**
 * Enter takes the row that is marked. That is what was typed, unless the user moves the mark, so
 * that "screw" never becomes "screwdriver", nor "A" "a".
 * @param {Collection} collection
 * @param {object} [options]
 * @param {string} [options.value]
 * @param {boolean} [options.unknown] whether that is a choice
 * @param {number} [options.otherThan] then only another object can be chosen, and no new name
 */
export function nameChooser(collection, { value = "", unknown = false, otherThan } = {}) {
  const [text, touched, moved] = [ref(value), ref(false), ref(/** @type {number | null} */ (null))];
  const problem = ref("");
  const typed = computed(() => text.value.trim());

  const existing = computed(() => {
    const objects = collection.shownObjects.value.filter(({ id }) => id !== otherThan);
    const sorted = objects.toSorted((a, b) => Number(b.named) - Number(a.named));
    const distinct = otherThan
      ? sorted
      : [...Map.groupBy(sorted, ({ name }) => name).values()].map(([first]) => first);
    /** @type {Choice[]} */
    const others = unknown ? [{ name: "unknown", label: { object_id: null } }] : [];
    return [...distinct.map(choiceOf), ...others];
  });

  const rows = computed(() => {
    const [all, name] = [existing.value, typed.value];
    if (!name) return all.slice(0, LISTED);
    const exact = all.filter((each) => each.name === name);
    const alike = all.filter(
      (each) => each.name !== name && each.name.toLowerCase() === name.toLowerCase(),
    );
    const rest = all.filter(
      (each) =>
        !exact.includes(each) &&
        !alike.includes(each) &&
        (!touched.value || includes(each.name, name)),
    );
    /** @type {Choice[]} */
    const fresh =
      exact.length || otherThan || name === "unknown" ? [] : [{ name, label: { name } }];
    return [...exact, ...fresh, ...alike, ...rest].slice(0, LISTED);
  });
  const marked = computed(() => moved.value ?? (typed.value ? 0 : -1));

  /** @param {string} now */
  function type(now) {
    [text.value, touched.value, moved.value, problem.value] = [now, true, null, ""];
  }

  /** @param {KeyboardEvent} event */
  async function onKeydown(event) {
    const completion = rows.value.find(({ object }, n) => object && n >= marked.value);
    if (
      event.key === "Tab" &&
      !event.shiftKey &&
      typed.value &&
      completion &&
      completion.name !== typed.value
    ) {
      event.preventDefault();
      return type(completion.name);
    }
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step || event.isComposing) return;
    event.preventDefault();
    moved.value = clamp(marked.value + step, 0, rows.value.length - 1);
    await nextTick();
    document.getElementById(`pick-${moved.value}`)?.scrollIntoView({ block: "nearest" });
  }

  /**
   * The marked row. If there is none, the field says why.
   * @returns {Choice | undefined}
   */
  function chosen() {
    const choice = typed.value === "unknown" && !unknown ? undefined : rows.value[marked.value];
    if (!choice)
      problem.value = typed.value ? "Choose another name." : "Type a name, or choose one below.";
    return choice;
  }

  /** @param {Choice} choice @param {number} index @param {() => unknown} submit */
  function row({ name, label, object }, index, submit) {
    const onClick = () => {
      moved.value = index;
      return submit();
    };
    const attributes = {
      key: object?.id ?? `${Boolean(label.name)}`,
      id: `pick-${index}`,
      role: "option",
      "aria-selected": index === marked.value,
      onClick,
    };
    return h(
      "div.pick",
      attributes,
      object ? cutout(collection, object) : h("span.picture.sign", label.name ? "+" : "?"),
      h("span.name", name),
      h("small", object ? plural(object.count, "instance") : label.name && "new name"),
    );
  }

  /** @param {() => unknown} submit @param {Attributes} [attributes] */
  const view = (submit, attributes) => [
    field("Name", text.value, type, {
      ...nameAttributes(touched.value && text.value !== ""),
      placeholder: otherThan ? "Find an object" : "A new or an existing name",
      role: "combobox",
      "aria-expanded": true,
      "aria-controls": "picks",
      "aria-activedescendant": `pick-${marked.value}`,
      onKeydown,
      ...attributes,
    }),
    problem.value && h("p.problem", { role: "alert" }, problem.value),
    h(
      "div.picks",
      { id: "picks", role: "listbox", "aria-label": "Names" },
      rows.value.map((each, n) => row(each, n, submit)),
    ),
  ];

  return { view, chosen, problem };
}

/**
 * For any field that takes an object's name.
 * @param {boolean} touched
 */
export const nameAttributes = (touched) => ({
  maxlength: LONGEST_NAME,
  autocomplete: "off",
  spellcheck: false,
  "data-untouched": touched ? undefined : "", // so Ctrl+Z undoes the last decision
});

/** Has a field take the focus as it appears. */
export const focused = {
  /** @param {{el: HTMLInputElement}} node */
  onVnodeMounted({ el }) {
    el.focus({ preventScroll: true });
    el.select();
  },
};

/**
 * @param {Collection} collection
 * @param {string} title
 * @param {() => Child} pictures
 * @param {Parameters<typeof nameChooser>[1]} options
 * @returns {Promise<Choice | null>}
 */
export function askName(collection, title, pictures, options) {
  const chooser = nameChooser(collection, options);
  return dialog(title, (close) => {
    const submit = () => {
      const choice = chooser.chosen();
      if (choice) close(choice);
    };
    return form(
      submit,
      pictures(),
      chooser.view(submit, { autofocus: true }),
      answers(close, h("button.primary", "Choose")),
    );
  });
}
