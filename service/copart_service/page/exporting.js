// Downloading the collection as a data set, or as an archive.

import { get, send } from "./api.js";
import { unpackButton } from "./archives.js";
import { allSaved } from "./curation.js";
import { button, fill, h, number, plural } from "./dom.js";
import { tell } from "./notices.js";
import { link, path, shownObjects, state } from "./store.js";
import { leftOut } from "./summary.js";
import { invitation } from "./uploading.js";

const FORMATS = {
  yolo: ["YOLO boxes", "Images, labels and data.yaml"],
  "yolo-polygons": ["YOLO polygons", "The same, with outlines for segmentation"],
  coco: ["COCO", "Images, with visible and whole masks"],
  cvat: ["CVAT", "COCO polygons, split into train and val"],
  "rf-detr": ["RF-DETR", "COCO polygons, in the folders that it trains on"],
  "label-studio": ["Label Studio", "Pre-annotations to review there"],
  png: ["Label PNGs", "A map of the instances in each image"],
  overlay: ["Overlays", "Each image with its masks drawn on it"],
  cutouts: ["Cut-outs", "Each instance on a transparent ground"],
  csv: ["CSV", "A row for each instance"],
  jsonl: ["JSON Lines", "A record for each instance"],
};
const LISTED = 200;
const choice = { format: "yolo", namedOnly: false }; // kept while other screens are visited

export function exporting() {
  const [element, classes, advice] = [h("div.narrow"), h("ol.classes"), h("p")];
  const classesHeading = h("h2");
  const namedOnly = h("input", {
    type: "checkbox",
    checked: choice.namedOnly,
    onchange: () => setNamedOnly(namedOnly.checked),
  });
  const main = button("Download", downloadDataSet, { kind: "primary", key: "Enter" });
  const formats = h(
    "div.formats",
    { role: "radiogroup", "aria-label": "Format" },
    Object.entries(FORMATS).map(([value, [title, text]]) =>
      h(
        "label.tile",
        null,
        h("input", {
          type: "radio",
          name: "format",
          value,
          checked: value === choice.format,
          onchange: () => (choice.format = value),
        }),
        h("b", null, title),
        h("small", null, text),
      ),
    ),
  );
  const archive = (label, memory_only) =>
    button(label, (event) =>
      download(
        event.currentTarget,
        "archive",
        { memory_only },
        `${state.name}${memory_only ? "-memory" : ""}.copart`,
      ),
    );
  const body = h(
    "div",
    null,
    h("div.heading", null, h("h2", null, "Data set")),
    formats,
    h("div.heading", null, main, h("label.row", null, namedOnly, "Only objects that have a name")),
    advice,
    h("div.heading", null, classesHeading),
    classes,
    h("div.heading", null, h("h2", null, "Archive")),
    h(
      "p",
      null,
      "One file that another Copart can open: to back up, or to learn here and serve elsewhere.",
    ),
    h(
      "div.row",
      null,
      archive("Save the collection", false),
      archive("Save its memory only", true),
      h("span.status"),
      unpackButton(),
    ),
  );
  let turns = 0;

  function setNamedOnly(on) {
    choice.namedOnly = namedOnly.checked = on;
    return update();
  }

  async function update() {
    if (!state.objects.size)
      return fill(element, invitation(), h("div.heading", null, unpackButton()));
    if (!element.contains(body)) fill(element, body);
    const unnamed = shownObjects().filter((object) => !object.named).length;
    const fate = choice.namedOnly ? "left out" : "exported under a name like object-7";
    fill(
      advice,
      state.summary.pending_images > 0 &&
        `${plural(state.summary.pending_images, "image")} yet to be searched, so an export now would be partial. `,
      unnamed > 0 && [
        `${plural(unnamed, "object")} without a name will be ${fate}. `,
        h("a", { href: link("objects") }, "Name them"),
      ],
    );
    const turn = ++turns;
    await allSaved();
    const { names } = await get(path("classes"), { named_only: choice.namedOnly });
    if (turn !== turns) return;
    classesHeading.textContent = `${number(names.length)} ${names.length === 1 ? "class" : "classes"}, as YOLO numbers them`;
    fill(
      classes,
      names
        .slice(0, LISTED)
        .map((name, n) => h("li", null, h("small", null, n), h("span.name", null, name))),
      names.length > LISTED && h("li", null, `and ${number(names.length - LISTED)} more`),
    );
  }

  function downloadDataSet() {
    const { format, namedOnly } = choice;
    return download(
      main,
      "export",
      { format, named_only: namedOnly },
      `${state.name}-${format}.zip`,
    );
  }

  const keys = [
    { keys: [], label: "← →", does: "format" },
    { keys: ["n"], label: "N", does: "named only", run: () => setNamedOnly(!choice.namedOnly) },
    {
      keys: ["Enter"],
      label: "Enter",
      does: "download",
      run: () => state.objects.size && downloadDataSet(),
    },
  ];

  return {
    element,
    keys,
    update,
    enter: () => formats.querySelector(":checked").focus({ focusVisible: false }),
  };
}

/** Fetched and then saved, since a link cannot send the key. The browser keeps a large one on disk. */
async function download(control, route, query, name) {
  if (control.disabled) return;
  const label = [...control.childNodes];
  control.disabled = true;
  fill(control, "Preparing…");
  try {
    await allSaved();
    const response = await send("GET", path(route), { query });
    let bytes = 0;
    const counter = new TransformStream({
      transform(chunk, stream) {
        bytes += chunk.length;
        fill(control, `${(bytes / 1e6).toFixed(1)} MB…`);
        stream.enqueue(chunk);
      },
    });
    const blob = await new Response(response.body.pipeThrough(counter)).blob().catch(() => {
      throw new Error(
        "The download broke off. See the server's log, and try again or use the copart command.",
      );
    });
    const url = URL.createObjectURL(blob);
    h("a", { href: url, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(url), 60_000);
    tell(`Downloaded ${name}. ${await leftOut(blob)}`);
  } finally {
    control.disabled = false;
    fill(control, label);
  }
}
