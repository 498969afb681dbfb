// An image with what was found in it. Stored images and tried ones share this.

import { teach } from "./curation.js";
import { answers, dialog, form, nameField } from "./dialogs.js";
import { button, choices, clamp, colourOf, fill, h, percent, plural } from "./dom.js";
import { tell } from "./notices.js";
import { createStage, depthColour } from "./stage.js";
import { link, state } from "./store.js";

const MODES = {
  visible: "Visible",
  whole: "Whole",
  depth: "Depth",
  parts: "Parts",
  plain: "Plain",
};
let mode = "visible"; // stays from one image to the next

/**
 * `source` has the `picture`, its `width` and `height`, and gives `file()` and `parts()`.
 * If its instances can be mended, it also has `add(box)`, `relabel(instance)` and `remove(instance)`.
 */
export function createViewer(source) {
  const stage = createStage({ ...source, onpick: choose, onbox });
  const modes = choices("Overlay", MODES, mode, (chosen) => {
    mode = chosen;
    return draw();
  });
  const [heading, list, details] = [
    h("h2"),
    h("div.instances", { role: "listbox", "aria-label": "Instances" }),
    h("div.details"),
  ];
  const element = h(
    "div.viewer",
    null,
    h(
      "div.canvas",
      null,
      h(
        "div.row",
        null,
        modes.element,
        h("span.status"),
        button("−", () => stage.zoomBy(1 / 1.5), { "aria-label": "Zoom out" }),
        button("+", () => stage.zoomBy(1.5), { "aria-label": "Zoom in" }),
      ),
      stage.element,
    ),
    h("aside", null, heading, list, details),
  );
  let [instances, chosen, parts, note] = [[], undefined, null, null];

  /** `why` says why there is nothing to list, if that is not that nothing was found. */
  function show(found, chosenId = chosen?.id, why = null) {
    [instances, parts, note] = [found, null, why];
    chosen = found.find((instance) => chosenId && instance.id === chosenId);
    return draw();
  }

  async function draw() {
    heading.textContent = instances.length
      ? `${plural(instances.length, "instance")}, nearest first`
      : "No instances";
    fill(list, instances.map(row));
    stage.showMasks(["parts", "plain"].includes(mode) ? [] : instances, mode);
    choose(chosen);
    if (mode !== "parts" || note) return;
    parts ??= await source.parts();
    if (mode === "parts" && parts) stage.showParts(parts);
  }

  function row(instance, rank) {
    const colour =
      mode === "depth" ? depthColour(rank, instances.length) : colourOf(instance.object_id);
    return h(
      "div.instance",
      { role: "option", onclick: () => choose(instance) },
      h("span.swatch", { style: { "--colour": colour } }, rank + 1),
      h("span.name", { title: instance.name }, instance.name),
      instance.visible_fraction < 0.995 &&
        h("small", null, `${percent(instance.visible_fraction)} shows`),
    );
  }

  function choose(instance) {
    chosen = instance;
    instances.forEach((each, n) => list.children[n].setAttribute("aria-selected", each === chosen));
    list.children[instances.indexOf(chosen)]?.scrollIntoView({ block: "nearest" });
    stage.highlight(chosen);
    fill(
      details,
      chosen
        ? describe(chosen)
        : h("p", null, note, note && " ", "Drag a box round a thing to teach it."),
    );
  }

  function describe(instance) {
    const [x, y, width, height] = instance.bbox;
    const behind = instances.filter((other) => instance.occludes.includes(other.depth));
    const known = state.objects.has(instance.object_id);
    return [
      h(
        known ? "a.name" : "b.name",
        { href: known && link("objects", instance.object_id) },
        instance.name,
      ),
      h("small", null, `Score ${instance.score.toFixed(2)} · ${width} × ${height} at ${x}, ${y}`),
      behind.length > 0 &&
        h("small", null, `In front of ${behind.map((other) => other.name).join(", ")}`),
      h(
        "div.row",
        null,
        source.relabel && button("Relabel", () => source.relabel(instance)),
        source.remove && button("Remove", () => source.remove(instance)),
        button("Teach", () => onbox(around(instance))),
      ),
    ];
  }

  /** With a margin, as teaching tells a thing from what lies along the edge of its box. */
  function around({ bbox: [x, y, width, height] }) {
    const [left, top] = [Math.max(x - 2, 0), Math.max(y - 2, 0)];
    return [
      left,
      top,
      Math.min(x + width + 2, source.width) - left,
      Math.min(y + height + 2, source.height) - top,
    ];
  }

  async function onbox(box) {
    const answer = await dialog("What is this?", (close) => {
      const [input, names] = nameField({ required: true, autofocus: true, placeholder: "Name" });
      const mayAdd = source.add && !note && state.objects.size > 0;
      return form(
        () => close({ name: input.value.trim() }),
        preview(box),
        h(
          "p",
          null,
          "Copart will look for it in every image. A name that is in use gives that object another view.",
        ),
        input,
        names,
        answers(
          close,
          mayAdd && button("Mark only here…", () => close({})),
          h("button.primary", null, "Teach"),
        ),
      );
    });
    if (!answer) return;
    if (answer.name === undefined) return source.add(box);
    tell("Teaching…");
    await teach(await source.file(), box, answer.name);
  }

  function preview(box) {
    const [x, y, width, height] = box.map(
      (value) => (value * source.picture.naturalWidth) / source.width,
    );
    const scale = Math.min(320 / width, 120 / height);
    const canvas = h("canvas.preview", {
      width: Math.ceil(width * scale),
      height: Math.ceil(height * scale),
    });
    const pen = canvas.getContext("2d");
    pen.imageSmoothingEnabled = scale < 2;
    pen.drawImage(source.picture, x, y, width, height, 0, 0, canvas.width, canvas.height);
    return canvas;
  }

  const step = (by) =>
    choose(instances[clamp(instances.indexOf(chosen) + by, 0, instances.length - 1)]);
  const onChosen = (run) =>
    chosen ? run(chosen) : tell("Choose an instance first: click it, or press ↓.");

  return {
    element,
    show,
    step,
    onChosen,
    setMode: modes.choose,
    zoomBy: stage.zoomBy,
    teachChosen: () => onChosen((instance) => onbox(around(instance))),
  };
}

/** `viewer` gives the one that is shown now, if there is one. */
export function viewerKeys(viewer) {
  const overlays = { v: "visible", w: "whole", d: "depth", p: "parts", n: "plain" };
  return [
    { keys: ["ArrowDown"], label: "↑ ↓", does: "instance", run: () => viewer()?.step(1) },
    { keys: ["ArrowUp"], run: () => viewer()?.step(-1) },
    {
      keys: Object.keys(overlays),
      label: "V W D P N",
      does: "overlay",
      run: (event) => viewer()?.setMode(overlays[event.key.toLowerCase()]),
    },
    { keys: ["t"], label: "T", does: "teach", run: () => viewer()?.teachChosen() },
    {
      keys: ["+", "="],
      label: "+ −",
      does: "zoom, as does Ctrl with the wheel",
      minor: true,
      run: () => viewer()?.zoomBy(1.5),
    },
    { keys: ["-"], run: () => viewer()?.zoomBy(1 / 1.5) },
  ];
}
