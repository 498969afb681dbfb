// Sending images to be learned.

import { follow, reportRejected, showActivity, uploading } from "./activity.js";
import { call, formOf, pause, secondsToWait } from "./api.js";
import { button, emptyState, loadingState, number, plural } from "./dom.js";
import { NO_IMAGES, chosen } from "./files.js";
import { tell } from "./notices.js";
import { pathOf, refresh, state } from "./store.js";

// Within the server's default limits. A group that is too large all the same is halved.
const MOST_FILES = 5000;
const MOST_BYTES = 128 << 20;
const WORTH_ASKING_BYTES = 4 << 20;
const RETRIES = 4;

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

export async function learn({ images, zips = [], rejected, passedOver = 0 }) {
  const given = [...images, ...zips];
  const most = await largestFile(given);
  const fitting = given.filter(({ file }) => file.size <= most);
  const reason =
    `the file is over the limit of ${number(most)} bytes; ` +
    "shrink it, or raise COPART_MAX_FILE_BYTES";
  const oversized = given.filter(({ file }) => file.size > most);
  reportRejected([...rejected, ...oversized.map(({ name }) => ({ name, reason }))]);
  if (!given.length) throw new Error(NO_IMAGES);
  if (!fitting.length) return;
  if (passedOver)
    tell(`Passed over ${plural(passedOver, "file")}: thumbnails, exports, or no images.`);
  await uploading(fitting.length, async (upload) => {
    try {
      for (const group of groups(fitting)) await sendGroup(upload, group);
    } catch (error) {
      if (upload.stopped) return;
      const left = plural(upload.total - upload.sent, "image");
      throw new Error(`${left} could not be sent. ${error.message} Then add them again.`);
    }
  });
  await refresh();
}

async function largestFile(files) {
  if (files.every(({ file }) => file.size <= WORTH_ASKING_BYTES)) return Infinity;
  return (await call("GET", "v1/limits")).max_file_bytes;
}

async function sendGroup(upload, group) {
  if (upload.stopped) return;
  const names = JSON.stringify(group.map(({ name }) => name));
  let job;
  try {
    job = await call("POST", `${pathOf(upload.collection)}/batches`, {
      form: formOf({ files: group.map(({ file }) => file), names }),
      idempotencyKey: crypto.getRandomValues(new Uint32Array(4)).join("-"),
      wait: patience(upload),
    });
  } catch (error) {
    if (error.status !== 413) throw error;
    if (group.length === 1) {
      upload.sent += 1;
      reportRejected([{ name: group[0].name, reason: error.message }]);
    } else {
      await sendGroup(upload, group.slice(0, group.length >> 1));
      await sendGroup(upload, group.slice(group.length >> 1));
    }
    return;
  }
  if (!state.names.includes(upload.collection)) state.names.push(upload.collection);
  upload.sent += group.length;
  if (job.partly_used.length) {
    const [{ name, reason }, ...others] = job.partly_used;
    const likewise = others.length ? ` So it was with ${plural(others.length, "other file")}.` : "";
    tell(`${name}: ${reason}.${likewise}`);
  }
  follow(upload.stopped ? await call("POST", `v1/jobs/${job.id}/cancel`) : job);
  showActivity();
}

/** A busy server is waited for until the user stops the upload; a failing one, a few times. */
function patience(upload) {
  let failures = 0;
  return async (error, tries) => {
    if (!["queue-full", "overloaded"].includes(error.kind) && ++failures > RETRIES) return false;
    tell(`The upload waits, and will go on by itself. ${error.message}`);
    const until = Date.now() + secondsToWait(error, tries) * 1000;
    while (!upload.stopped && Date.now() < until) await pause(0.2);
    return !upload.stopped;
  };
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
