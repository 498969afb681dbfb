// The strips below the header, for uploads, jobs and files that were not used; and the notices.

import { button } from "../ui/controls.js";
import { confirm } from "../ui/dialogs.js";
import { lineup, thumbnail } from "../ui/pictures.js";
import { facts, number, percent, plural } from "../ui/text.js";
import { h } from "../ui/vue.js";
import { showHistory } from "./history.js";

const LISTED = 500;
const UNFOLDED = 5;
/** @type {Record<string, string>} */
const STAGES = {
  waiting: "Waiting to start",
  paused: "Resuming",
  compiling: "Compiling the engine, which happens once",
  downloading: "Downloading a model, which happens once",
  analysing: "Analysing the photos",
  discovering: "Looking for things that recur",
  explaining: "Outlining objects",
};

/** @param {number} seconds */
const roughly = (seconds) =>
  seconds < 90 ? `${Math.ceil(seconds / 5) * 5} s` : `${Math.round(seconds / 60)} min`;

/** @param {Collection} collection */
function working({ jobs }) {
  const [[upload], [job, ...later]] = [jobs.uploads, jobs.work.value];
  /** @param {string} text @param {number} share @param {string} detail */
  const strip = (text, share, detail) =>
    h(
      "div.strip.working",
      h("span", text),
      h("progress", {
        key: Boolean(share),
        "aria-label": "Progress",
        ...(share && { value: share }),
      }),
      h("small", detail),
      button("Stop", () => jobs.stop()),
    );
  if (upload)
    return strip(
      upload.text,
      upload.sent / upload.total,
      upload.sent ? `${number(upload.sent)} sent` : "",
    );
  if (!job) return null;
  const left = job.seconds_left && `about ${roughly(job.seconds_left)} left`;
  const detail = facts(
    percent(job.progress),
    left,
    later.length && `${plural(later.length, "more job")} to come`,
  );
  return strip(
    jobs.trouble.value || (job.hold_up ?? STAGES[job.stage] ?? "Working"),
    job.progress,
    detail,
  );
}

/**
 * For a folder that was dropped by mistake.
 * @param {Collection} collection
 */
async function deleteUnlearned(collection) {
  await collection.images.update();
  const images =
    collection.images.all.value?.filter(({ cancelled, approved }) => cancelled && !approved) ?? [];
  const count = plural(images.length, "image");
  const text =
    "Learning was stopped before it came to them. They leave the collection, and your own files stay.";
  const pictures = () => lineup(images, (image) => thumbnail(collection, image));
  if (!(await confirm(`Delete ${count}`, "Delete", text, pictures))) return;
  await collection.decisions.make(async (change) => {
    for (const { id } of images) await change("DELETE", collection.path("images", id));
    return `Deleted ${count}.`;
  });
}

/** @param {Collection} collection */
function unfinished(collection) {
  const { jobs, summary } = collection;
  const left = `Learning ended early, with ${plural(jobs.leftUndone.value, "image")} yet to be searched.`;
  const wasImport = jobs.lastWork.value?.kind === "import";
  const text = wasImport ? `${left} To import their labels, drop the data set again.` : left;
  return (
    jobs.leftUndone.value > 0 &&
    h(
      "div.strip.report",
      h("span", text),
      button("Resume", () => jobs.resume()),
      Boolean(summary.value?.cancelled_images) &&
        button("Delete them", () => deleteUnlearned(collection), {
          disabled: collection.decisions.saving.value > 0,
        }),
    )
  );
}

/** @param {string} fate @param {number} count @param {Wire.Rejection[]} files */
function fileList(fate, count, files) {
  const rows = files
    .slice(0, LISTED)
    .map(({ name, reason }) => h("li", h("b", name), `: ${reason}`));
  const more = count > rows.length && h("li", `and ${number(count - rows.length)} more`);
  return (
    count > 0 &&
    h(
      "details",
      { open: count <= UNFOLDED },
      h("summary", `${plural(count, "file")} ${fate}`),
      h("ul", rows, more),
    )
  );
}

/** @param {Collection} collection */
function report({ jobs, reports }) {
  const { rejected, passedOver } = reports.kept.value;
  const faulty = jobs.all.value.filter(
    (job) => (job.rejected.length || job.error) && !reports.isDismissed(job),
  );
  if (!faulty.length && !rejected.count && !passedOver.count) return null;
  const byServer = [
    ...new Map(faulty.flatMap((job) => job.rejected).map((file) => [file.name, file])).values(),
  ];
  const errors = new Set(faulty.flatMap(({ error }) => error ?? []));
  return h(
    "div.strip.report",
    { role: "alert" },
    h(
      "div",
      [...errors].map((error) => h("div", `A job failed. ${error}`)),
      fileList("could not be used", rejected.count + byServer.length, [
        ...rejected.files,
        ...byServer,
      ]),
      fileList("passed over", passedOver.count, passedOver.files),
    ),
    button("Dismiss", () => reports.dismiss(faulty)),
  );
}

/** @param {{collection: Collection}} props */
export const Activity = ({ collection }) =>
  h(
    "section.activity",
    { "aria-label": "Activity" },
    working(collection),
    unfinished(collection),
    report(collection),
  );
Activity.props = ["collection"];

/** @param {{collection: Collection}} props */
export function Notices({ collection }) {
  const { notices, decisions } = collection;
  const [latest, error] = [notices.latest.value, notices.error.value];
  const offers = {
    undo: () => button("Undo", () => decisions.revert("undo"), { hint: "Ctrl + Z" }),
    redo: () => button("Redo", () => decisions.revert("redo"), { hint: "Ctrl + Shift + Z" }),
    history: () => button("History", () => showHistory(collection)),
  };
  return h(
    "div.notices",
    { "aria-live": "polite" },
    error &&
      h(
        "div.notice.error",
        { role: "alert" },
        h("span", error),
        button("Dismiss", () => notices.dismiss()),
      ),
    latest && h("div.notice", h("span", latest.text), latest.offer && offers[latest.offer]()),
  );
}
Notices.props = ["collection"];
