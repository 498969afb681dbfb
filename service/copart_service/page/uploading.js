// Sending images to be learned.

import { follow, reportRejected, showActivity, uploading } from "./activity.js";
import { call, formOf } from "./api.js";
import { button, emptyState, loadingState, plural } from "./dom.js";
import { NO_IMAGES, chosen } from "./files.js";
import { pathOf, refresh, state } from "./store.js";

const MOST_FILES = 5000; // the most that the server takes
const MOST_BYTES = 128 << 20;

function* groups(images) {
  let [group, bytes] = [[], 0];
  for (const image of images) {
    if (group.length === MOST_FILES || (group.length && bytes + image.file.size > MOST_BYTES)) {
      yield group;
      [group, bytes] = [[], 0];
    }
    group.push(image);
    bytes += image.file.size;
  }
  yield group;
}

export async function learn({ images, rejected }) {
  reportRejected(rejected);
  if (!images.length) throw new Error(NO_IMAGES);
  await uploading(images.length, async (upload) => {
    for (const group of groups(images)) {
      if (upload.stopped) break;
      const names = JSON.stringify(group.map(({ name }) => name));
      const form = formOf({ files: group.map(({ file }) => file), names });
      const job = await call("POST", `${pathOf(upload.collection)}/batches`, { form }).catch(
        (error) => {
          const left = plural(upload.total - upload.sent, "image");
          throw new Error(`${left} could not be sent. ${error.message} Then add them again.`);
        },
      );
      if (!state.names.includes(upload.collection)) state.names.push(upload.collection);
      upload.sent += group.length;
      follow(upload.stopped ? await call("POST", `v1/jobs/${job.id}/cancel`) : job);
      showActivity();
    }
  });
  await refresh();
}

export const addImages = async () => learn(await chosen());
export const addFolder = async () => learn(await chosen({ folder: true }));

/** What a screen shows until there is something in memory. */
export function invitation() {
  if (state.busy) return loadingState("Learning. Objects appear here as they are found.");
  const buttons = [
    button("Choose a folder", addFolder, { kind: "primary" }),
    button("Choose images", addImages),
  ];
  const element = state.summary?.images
    ? emptyState(
        "Nothing recurs yet",
        "A thing becomes an object once it has been seen in several places. Drop more images here, " +
          "or open one under Images and draw a box round a thing to teach it.",
        buttons,
      )
    : emptyState(
        "Drop a folder of images here",
        "Copart finds the things that recur in them. You name those, and export a labelled data set.",
        buttons,
      );
  element.classList.add("target");
  return element;
}
