// Beside the picture: its instances by name, or the outline that is being made.

import { colourOf } from "../ui/colours.js";
import { button, checkbox, form } from "../ui/controls.js";
import { focused } from "../ui/names.js";
import { facts, number, percent, plural } from "../ui/text.js";
import { h, use } from "../ui/vue.js";

/** @typedef {import("./editor.js").Editor} Editor */

const DOUBTFUL = 0.7;
// In a crowded image a group shows only its first few, so that every name is in sight.
const [CROWDED, FIRST_FEW] = [40, 4];

/**
 * Unknown ones are the most doubtful, and what a user has confirmed the least.
 * @param {Wire.StoredInstance} instance
 */
const certainty = ({ confirmed, object_id, score }) =>
  confirmed ? 2 : object_id === null ? score - 1 : score;

/**
 * By name. The most doubtful come first, in each group and among the groups.
 * @param {Wire.StoredInstance[]} instances
 */
export const grouped = (instances) => [
  ...Map.groupBy(
    instances.toSorted((a, b) => certainty(a) - certainty(b)),
    ({ name }) => name,
  ).values(),
];

/** @param {{editor: Editor, scene: Scene}} props */
function InstanceList({ editor, scene }) {
  const chosen = new Set(editor.selection.value);
  /** @param {string} [id] */
  const point = (id) => () => {
    editor.hovered.value = id;
  };

  /** @param {Wire.StoredInstance} instance */
  function row(instance) {
    const { id, name, confirmed, score, visible_fraction, object_id } = instance;
    const attributes = {
      key: id,
      role: "option",
      class: { doubtful: certainty(instance) < DOUBTFUL },
      "aria-selected": chosen.has(instance),
      onPointerenter: point(id),
      onClick: (/** @type {MouseEvent} */ event) =>
        editor.select([instance], event.shiftKey || event.ctrlKey || event.metaKey),
    };
    const shows = visible_fraction < 0.995 && `${percent(visible_fraction)} shows`;
    const verdict = confirmed ? "✓" : object_id === null ? "?" : percent(score);
    return h(
      "div.instance",
      attributes,
      h("span.name", name),
      h("small", shows),
      h("small.score", { title: confirmed ? "Confirmed" : "Score" }, verdict),
    );
  }

  /** @param {Wire.StoredInstance[]} members */
  function group(members) {
    const [{ name, object_id }] = members;
    const heading = h(
      "div.group",
      { title: "Select them all", onClick: () => editor.select(members) },
      h("span.swatch", { style: { "--colour": colourOf(object_id) } }),
      h("b.name", name),
      h("small", number(members.length)),
    );
    const rest = scene.instances.length > CROWDED ? members.slice(FIRST_FEW) : [];
    const folded =
      rest.length > 1 && !editor.unfolded.has(name) && !rest.some((each) => chosen.has(each));
    return h(
      "div",
      { key: name, role: "group", "aria-label": name },
      heading,
      (folded ? members.slice(0, FIRST_FEW) : members).map(row),
      folded &&
        button(`${number(rest.length)} more`, () => editor.unfolded.add(name), {
          class: "link more",
        }),
    );
  }

  const removals = scene.removals.map((removal, n) =>
    h(
      "div.removed",
      { onPointerenter: point(`removal-${n}`) },
      h(
        "small.name",
        `${removal.bbox[2]} × ${removal.bbox[3]} at ${removal.bbox[0]}, ${removal.bbox[1]}`,
      ),
      button("Put back", () => editor.begin(removal)),
    ),
  );
  return h(
    "div.instances",
    { onPointerleave: point() },
    h(
      "div",
      { role: "listbox", "aria-label": "Instances", "aria-multiselectable": true },
      editor.groups.value.map(group),
    ),
    removals.length > 0 && [
      h("div.group.gone", h("span.swatch"), h("b.name", "Removed"), h("small", removals.length)),
      removals,
    ],
  );
}
InstanceList.props = ["editor", "scene"];

/** @param {Editor} editor @param {Scene} scene */
function details(editor, scene) {
  const { collection, selection } = editor;
  const [instance, ...others] = selection.value;
  const advice = scene.edits
    ? "Click a missed thing, or drag a box round it."
    : "Drag a box round a thing to teach it.";
  if (!instance) return h("p", scene.note ?? advice);
  if (others.length) return h("b", `${plural(others.length + 1, "instance")} selected`);
  const [x, y, width, height] = instance.bbox;
  const behind = scene.instances.filter(({ depth }) => instance.occludes.includes(depth));
  return [
    instance.object_id
      ? h("a.name", { href: collection.link("objects", instance.object_id) }, instance.name)
      : h("b.name", instance.name),
    h(
      "small.name",
      facts(
        `${width} × ${height} at ${x}, ${y}`,
        behind.length && `in front of ${[...new Set(behind.map(({ name }) => name))].join(", ")}`,
      ),
    ),
    h(
      "div.row",
      scene.edits && button("Reshape", editor.reshape, { hint: "S" }),
      button("Teach", editor.teachSelected, { hint: "T" }),
    ),
  ];
}

/** @param {Editor} editor @param {Scene} scene */
function listing(editor, scene) {
  const disabled = !editor.selection.value.length;
  return [
    scene.edits &&
      h(
        "div.actions",
        button("+ Add", () => editor.setTool("add"), {
          title: "Add a missed thing (C)",
          "aria-pressed": editor.tool.value === "add",
        }),
        button("Relabel", editor.relabel, { title: "Enter", disabled }),
        button("Remove", editor.remove, { title: "Del", disabled }),
      ),
    h(
      "h2",
      scene.instances.length
        ? `${plural(scene.instances.length, "instance")}, doubtful first`
        : "No instances",
    ),
    use(InstanceList, { editor, scene }),
    h("div.details", details(editor, scene)),
  ];
}

/** @param {Editor} editor @param {Scene} scene @param {import("./draft.js").Draft} draft */
function drafting(editor, scene, draft) {
  const { box, keepBox } = draft.step.value;
  const teaching = !scene.edits || editor.teaching.value;
  const submit = teaching ? editor.teach : editor.save;
  const advice = teaching
    ? "Copart will look for it in every image. A name that is in use gives that object another view."
    : "Click to add to it, and right-click or Shift-click to take away. Or drag its handles, or use the brush.";
  return form(
    submit,
    h(
      "h2",
      draft.replaces && !teaching ? "Reshape it" : "What is this?",
      draft.waiting.value && h("span.spinner", { role: "status", "aria-label": "Outlining" }),
    ),
    h(
      "p",
      { class: { problem: draft.problem.value }, "aria-live": "polite" },
      draft.problem.value || advice,
    ),
    draft.chooser.view(submit, editor.isPainting() ? {} : focused),
    box && !teaching && checkbox("Keep my box as it is", keepBox, (on) => draft.keepBox(on)),
    h(
      "div.actions",
      button("Cancel", editor.cancel, { title: "Esc" }),
      !teaching &&
        button("Teach", editor.teach, {
          title: "Save it, and also keep it as an example to look for everywhere",
        }),
      h("button.primary", { title: "Enter" }, teaching ? "Teach" : "Save"),
    ),
  );
}

/** @param {{editor: Editor, scene: Scene}} props */
export function Panel({ editor, scene }) {
  const draft = editor.draft.value;
  /** @param {KeyboardEvent} event */
  function onKeydown(event) {
    if (event.key !== "Escape" || event.isComposing || !draft) return;
    event.preventDefault();
    editor.cancel();
  }
  return h(
    "aside",
    { key: Boolean(draft), onKeydown },
    draft ? drafting(editor, scene, draft) : listing(editor, scene),
  );
}
Panel.props = ["editor", "scene"];
