// The strip below the header: uploads, jobs, and the files that were rejected.

import { call, get, getAll } from "./api.js";
import { button, fill, h, number, percent, plural } from "./dom.js";
import { forgetPictures } from "./pictures.js";
import { announce, refresh, state } from "./store.js";

const POLL_MS = 500;
const REFRESH_MS = 2000;
const LISTED = 500;
const STAGES = {
  waiting: "Waiting to start",
  paused: "Resuming",
  compiling: "Compiling the engine, which happens once",
  downloading: "Downloading a model, which happens once",
  analysing: "Analysing the photos",
  discovering: "Looking for things that recur",
  explaining: "Outlining objects",
};

const jobs = new Map(); // the unfinished ones of every collection, oldest first
const uploads = new Set();
const reports = h("div");
const meter = {
  text: h("span"),
  bar: h("progress", { "aria-label": "Progress" }),
  detail: h("small"),
};
const working = h(
  "div.strip.working",
  { hidden: true },
  meter.text,
  meter.bar,
  meter.detail,
  button("Stop", stop),
);
let watching = false;
let trouble = null;

document.getElementById("activity").append(working, reports);
addEventListener("beforeunload", (event) => uploads.size && event.preventDefault());

const here = (all) => [...all].filter((each) => each.collection === state.name);

export function showActivity() {
  const [upload] = here(uploads);
  const [job, ...later] = here(jobs.values());
  const busy = Boolean(upload || job);
  working.hidden = !busy;
  if (upload) {
    show(
      `Uploading ${plural(upload.total, "image")}`,
      upload.sent / upload.total,
      `${number(upload.sent)} sent`,
    );
  } else if (job) {
    const seconds = Math.ceil(job.seconds_left);
    const left =
      seconds && `about ${seconds < 90 ? `${seconds} s` : `${Math.round(seconds / 60)} min`} left`;
    const facts = [
      percent(job.progress),
      left,
      later.length && `${plural(later.length, "more job")} to come`,
    ];
    show(
      trouble ?? job.hold_up ?? STAGES[job.stage] ?? "Working",
      job.progress,
      facts.filter(Boolean).join(" · "),
    );
  }
  if (busy !== state.busy) {
    state.busy = busy;
    announce();
  }
}

function show(text, share, detail) {
  meter.text.textContent = text;
  meter.detail.textContent = detail;
  if (share) meter.bar.value = share;
  else meter.bar.removeAttribute("value");
}

/** Shows an upload while `send` runs. That counts in `sent`, and should heed `stopped`. */
export async function uploading(total, send) {
  const upload = { collection: state.name, total, sent: 0, stopped: false };
  uploads.add(upload);
  showActivity();
  try {
    await send(upload);
  } finally {
    uploads.delete(upload);
    showActivity();
  }
}

async function stop() {
  for (const upload of here(uploads)) upload.stopped = true;
  for (const job of here(jobs.values()).reverse()) await call("POST", `v1/jobs/${job.id}/cancel`);
}

export function follow(job) {
  jobs.set(job.id, job);
  showActivity();
  if (!watching) watch();
}

/** Takes up jobs that began elsewhere, or before the page was opened. */
export async function findJobs() {
  const collection = state.name;
  for (const status of ["running", "queued"]) {
    (await getAll("v1/jobs", { collection, status })).reverse().forEach(follow);
  }
  showActivity();
}

async function watch() {
  watching = true;
  let refreshed = Date.now();
  while (jobs.size) {
    const { id } = here(jobs.values())[0] ?? jobs.values().next().value; // a collection's run in turn
    try {
      const job = await get(`v1/jobs/${id}`);
      const finished = !["queued", "running"].includes(job.status);
      jobs.set(id, job);
      if (finished) forgetPictures();
      if (finished || Date.now() - refreshed > REFRESH_MS) {
        await refresh();
        refreshed = Date.now();
      }
      if (finished) conclude(job);
      trouble = null;
    } catch (error) {
      if (error.status === 404) jobs.delete(id); // with its collection
      trouble = `${error.message} Trying again…`;
    }
    showActivity();
    if (jobs.has(id))
      await new Promise((resolve) => setTimeout(resolve, trouble ? REFRESH_MS : POLL_MS));
  }
  watching = false;
}

function conclude(job) {
  jobs.delete(job.id);
  reportRejected(job.rejected);
  if (job.status === "failed") report(h("span", null, `The job failed. ${job.error}`));
  if (job.status === "cancelled") {
    report(
      h("span", null, "The job was stopped. Add the same images again to finish learning them."),
    );
  }
}

export function reportRejected(files) {
  if (!files.length) return;
  const rows = files
    .slice(0, LISTED)
    .map(({ name, reason }) => h("li", null, h("b", null, name), `: ${reason}`));
  report(
    h(
      "details",
      { open: files.length <= 5 },
      h("summary", null, `${plural(files.length, "file")} could not be used`),
      h(
        "ul",
        null,
        rows,
        files.length > LISTED && h("li", null, `and ${number(files.length - LISTED)} more`),
      ),
    ),
  );
}

function report(content) {
  const strip = h("div.strip.report", { role: "alert" });
  reports.append(
    fill(
      strip,
      content,
      button("Dismiss", () => strip.remove()),
    ),
  );
}
