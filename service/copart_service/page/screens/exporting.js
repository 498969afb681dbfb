// Downloading the collection as a data set, or as an archive.

import { addFiles, invitation } from "../adding/adding.js";
import { get, send } from "../state/api.js";
import { button, checkbox, select } from "../ui/controls.js";
import { useKeys } from "../ui/keys.js";
import { useLoaded } from "../ui/loading.js";
import { number, plural } from "../ui/text.js";
import { defineComponent, h } from "../ui/vue.js";
import { leftOut } from "./summary.js";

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
const SCORES = [
  ["", "Any score"],
  ...[0.5, 0.6, 0.7, 0.8, 0.9, 0.95].map((score) => [`${score}`, `Scores from ${score * 100}%`]),
];

/**
 * Fetched and then saved, since a link cannot send the key. The browser keeps a large one on disk.
 * @param {Response} response
 * @param {string} name
 * @param {(bytes: number) => void} count
 */
async function save(response, name, count) {
  let bytes = 0;
  const counter = new TransformStream({
    transform(chunk, stream) {
      bytes += chunk.length;
      count(bytes);
      stream.enqueue(chunk);
    },
  });
  const blob = await new Response(response.body?.pipeThrough(counter)).blob().catch(() => {
    throw new Error(
      "The download broke off. See the server's log, and try again or use the copart command.",
    );
  });
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(URL.revokeObjectURL, 60_000, href);
  return blob;
}

export const Exporting = defineComponent(
  /** @param {{collection: Collection}} props */
  ({ collection }) => {
    const choice = collection.placeOn("export", {
      format: "yolo",
      named_only: false,
      approved_only: false,
      min_score: "",
      tag: "",
    });
    /**
     * By the name of each file that is being downloaded, how far it has come.
     * @type {Record<string, string>}
     */
    const downloads = collection.placeOn("downloads", {});
    const classes = useLoaded(
      () => (collection.summary.value ? `${collection.version.value} ${choice.named_only}` : null),
      /** @returns {Promise<string[]>} */
      async (signal) =>
        (await get(collection.path("classes"), { named_only: choice.named_only }, signal)).names,
    );
    useLoaded(() => collection.images.key.value, collection.images.update); // for their tags

    /** @param {string} route @param {import("../state/api.js").Query} query @param {string} name */
    async function download(route, query, name) {
      if (downloads[name]) return;
      downloads[name] = "Preparing…";
      try {
        await collection.decisions.allSaved();
        const response = await send("GET", collection.path(route), { query });
        const blob = await save(response, name, (bytes) => {
          downloads[name] = `${(bytes / 1e6).toFixed(1)} MB…`;
        });
        collection.notices.tell(`Downloaded ${name}. ${await leftOut(blob)}`);
      } catch (error) {
        collection.notices.complain(error);
      } finally {
        delete downloads[name];
      }
    }

    const dataSetName = () => `${collection.name}-${choice.format}.zip`;
    const downloadDataSet = () => download("export", { ...choice }, dataSetName());
    /** @param {keyof typeof choice} name */
    const set = (name) => (/** @type {unknown} */ value) =>
      Object.assign(choice, { [name]: value });
    const formats = Object.keys(FORMATS);
    /** @param {number} by */
    const step = (by) => () =>
      set("format")(formats.at((formats.indexOf(choice.format) + by) % formats.length));
    const when = () => collection.objects.value.size;
    useKeys([
      { keys: ["ArrowRight"], label: "← →", does: "format", when, run: step(1) },
      { keys: ["ArrowLeft"], when, run: step(-1) },
      {
        keys: ["n"],
        label: "N",
        does: "named only",
        when,
        run: () => set("named_only")(!choice.named_only),
      },
      {
        keys: ["a"],
        label: "A",
        does: "approved only",
        when,
        run: () => set("approved_only")(!choice.approved_only),
      },
      { keys: ["Enter"], label: "Enter", does: "download", when, run: downloadDataSet },
    ]);

    /** @param {[string, string[]]} format */
    const tile = ([value, [title, text]]) =>
      h(
        "label.tile",
        h("input", {
          type: "radio",
          name: "format",
          checked: value === choice.format,
          onChange: () => set("format")(value),
        }),
        h("b", title),
        h("small", text),
      );

    /** @param {Wire.Collection} summary */
    function advice({ pending_images }) {
      const unnamed = collection.shownObjects.value.filter(({ named }) => !named).length;
      const fate = choice.named_only ? "left out" : "exported under a name like object-7";
      return h(
        "p",
        pending_images > 0 &&
          `${plural(pending_images, "image")} yet to be searched, so an export now would be partial. `,
        unnamed > 0 && [
          `${plural(unnamed, "object")} without a name will be ${fate}. `,
          h("a", { href: collection.link("objects") }, "Name them"),
        ],
      );
    }

    /** @param {string[]} names */
    const classList = (names) => [
      h(
        "div.heading",
        h(
          "h2",
          `${number(names.length)} ${names.length === 1 ? "class" : "classes"}, as YOLO numbers them`,
        ),
      ),
      h(
        "ol.classes",
        names.slice(0, LISTED).map((name, n) => h("li", h("small", n), h("span.name", name))),
        names.length > LISTED && h("li", `and ${number(names.length - LISTED)} more`),
      ),
    ];

    /** @param {string} label @param {boolean} memory_only */
    function archiveButton(label, memory_only) {
      const name = `${collection.name}${memory_only ? "-memory" : ""}.copart`;
      return button(downloads[name] ?? label, () => download("archive", { memory_only }, name), {
        disabled: Boolean(downloads[name]),
      });
    }

    return () => {
      const summary = collection.summary.value;
      if (!summary || !when()) return invitation(collection);
      const [tags, progress] = [collection.images.tags.value, downloads[dataSetName()]];
      return h(
        "div.narrow",
        h("div.heading", h("h2", "Data set")),
        h(
          "div.formats",
          { role: "radiogroup", "aria-label": "Format" },
          Object.entries(FORMATS).map(tile),
        ),
        h(
          "div.heading.filters",
          button(progress ?? "Download", downloadDataSet, {
            class: "primary",
            hint: "Enter",
            disabled: Boolean(progress),
          }),
          checkbox("Only objects that have a name", choice.named_only, set("named_only")),
          checkbox(
            `Only the ${plural(summary.approved_images, "approved image")}`,
            choice.approved_only,
            set("approved_only"),
          ),
          select("Score", SCORES, choice.min_score, set("min_score")),
          tags.length > 0 &&
            select(
              "Tag",
              [["", "Any tag"], ...tags.map((tag) => [tag, tag])],
              choice.tag,
              set("tag"),
            ),
        ),
        advice(summary),
        classes.value && classList(classes.value),
        h("div.heading", h("h2", "Archive")),
        h(
          "p",
          "One file that another Copart can open: to back up, or to learn here and serve elsewhere.",
        ),
        h(
          "div.row",
          archiveButton("Save the collection", false),
          archiveButton("Save its memory only", true),
          h("span.status"),
          button("Open an archive…", () => addFiles(collection)),
        ),
      );
    };
  },
  { props: ["collection"] },
);
