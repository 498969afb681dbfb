// Whatever a user drops or chooses: images, ZIPs, videos, labelled data sets and archives.

import { askCollection } from "../frame/collections.js";
import { go } from "../state/address.js";
import { collectionNamed } from "../state/collection.js";
import { button, checkbox, emptyState, field, form, loadingState } from "../ui/controls.js";
import { answers, dialog, selectedAtOnce } from "../ui/dialogs.js";
import { naming, plural } from "../ui/text.js";
import { h, ref } from "../ui/vue.js";
import { because, chosen, sift } from "./files.js";
import { labelsAmong, lookInto } from "./labels.js";
import { stemOf } from "./leftovers.js";
import { sendArchive, sendDataSet, sendImages, sendVideos } from "./uploading.js";

export const NO_IMAGES =
  "There are no images among those files. Copart reads PNG, JPEG, WebP, GIF, BMP, TIFF, AVIF " +
  "and HEIC, and learns from videos, ZIPs and labelled data sets.";
const USUAL_FRAMES = 100;

/** @param {Collection} collection @param {import("./files.js").Given} given */
export async function add(collection, given) {
  const { images, zips, videos, dataSet, rejected, passedOver } = await sift(given);
  const labels = await labelsAmong(dataSet);
  if (labels) {
    const answer = await askToImport(labels, images.length > 0);
    if (!answer) return;
    collection.reports.add("rejected", given.unreadable);
    if (answer.importing) return sendDataSet(collection, dataSet, answer.partial);
  }
  collection.reports.add("rejected", rejected);
  collection.reports.add("passedOver", passedOver);
  if (images.length + zips.length + videos.length === 0) throw new Error(NO_IMAGES);

  /**
   * All is asked first, so that no question comes up in the middle of other work.
   * @type {(() => Promise<void>)[]}
   */
  const transfers = [];
  for (const zip of zips) {
    const { isArchive, labels } = await lookInto(zip.file);
    if (isArchive) {
      const target = await askWhereToUnpack(zip.file);
      if (target) transfers.push(() => unpack(target, zip.file));
      continue;
    }
    const answer = labels
      ? await askToImport(`${zip.name}/${labels}`, true)
      : { importing: false, partial: false };
    if (answer?.importing) transfers.push(() => sendDataSet(collection, zip.file, answer.partial));
    else if (answer) images.push(zip);
  }
  if (images.length) transfers.unshift(() => sendImages(collection, images));
  if (videos.length) {
    const frames = await askForFrames(videos);
    if (frames) transfers.push(() => sendVideos(collection, videos, frames));
    else collection.reports.add("passedOver", because(videos, "a video that you skipped"));
  }
  await Promise.all(transfers.map((begin) => begin()));
}

/** @param {Collection} collection */
export const addFiles = async (collection, { folder = false } = {}) =>
  add(collection, await chosen({ folder }));

/**
 * @param {string} example
 * @param {boolean} hasImages
 * @returns {Promise<{importing: boolean, partial: boolean} | null>}
 */
function askToImport(example, hasImages) {
  const partial = ref(false);
  return dialog("Import the labels?", (close) => [
    h(
      "p",
      `“${example}” seems to hold labels. Copart reads COCO, YOLO, Pascal VOC and LabelMe, and approves the images that they label.`,
    ),
    checkbox("The labels are partial, so approve no image", partial.value, (on) => {
      partial.value = on;
    }),
    answers(
      close,
      hasImages && button("Only the images", () => close({ importing: false })),
      button("Import", () => close({ importing: true, partial: partial.value }), {
        class: "primary",
        autofocus: true,
      }),
    ),
  ]);
}

/** @param {NamedFile[]} videos @returns {Promise<number | null>} */
function askForFrames(videos) {
  const frames = ref(String(USUAL_FRAMES));
  const attributes = { type: "number", min: 1, required: true, ...selectedAtOnce };
  return dialog(`Learn from ${naming(videos, "video")}`, (close) =>
    form(
      () => close(Number(frames.value)),
      h(
        "p",
        "How many frames of each video? They are spread evenly, and a shorter video gives all that it has.",
      ),
      field(
        "Frames",
        frames.value,
        (now) => {
          frames.value = now;
        },
        attributes,
      ),
      h(
        "div.row.answers",
        button("Skip", () => close(null)),
        h("button.primary", "Learn"),
      ),
    ),
  );
}

/** @param {File} file */
const askWhereToUnpack = (file) =>
  askCollection(
    `Open “${file.name}”`,
    "The archive becomes a new collection. Give that a name.",
    stemOf(file.name),
  );

/** @param {string} name @param {File} file */
function unpack(name, file) {
  const collection = collectionNamed(name);
  go(collection.link("objects"));
  return sendArchive(collection, file);
}

/**
 * What a screen shows until there is something in memory.
 * @param {Collection} collection
 */
export function invitation(collection) {
  const [images, undone] = [collection.summary.value?.images, collection.jobs.leftUndone.value];
  if (collection.jobs.busy.value)
    return loadingState("Learning. Objects appear here as they are found.");
  const choosers = [
    button("Choose a folder", () => addFiles(collection, { folder: true }), {
      class: { primary: !undone },
    }),
    button("Choose files", () => addFiles(collection)),
  ];
  let [title, text] = [
    "Drop a folder of images here",
    "Copart finds the things that recur in them. You name those, review the images, and export a data set. Videos, ZIPs, labelled data sets and archives can be dropped too.",
  ];
  if (undone) {
    [title, text] = [
      "Learning is unfinished",
      `${plural(undone, "stored image")} yet to be searched. Press Resume above to go on.`,
    ];
  } else if (images) {
    title = "Nothing recurs yet";
    text =
      "A thing becomes an object once it has been seen in several places. Drop more images here, or open one under Images and click a thing to name it.";
  }
  return h("div.target", emptyState(title, text, choosers));
}
