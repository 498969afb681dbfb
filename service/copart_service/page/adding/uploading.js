// Sending files, in a way that can be stopped.

import { ApiError, call, formOf, get, hasStatus, secondsToWait } from "../state/api.js";
import { collectionNames, listCollections } from "../state/collection.js";
import { pause } from "../ui/loading.js";
import { number, plural } from "../ui/text.js";
import { shallowReactive } from "../ui/vue.js";
import { because } from "./files.js";

// Within the server's default limits.
const GROUP_FILES = 5000;
const GROUP_BYTES = 128 << 20;
const RETRIES = 4;
const SETTLING_SECONDS = 1;

/** The requests have no Idempotency-Key, so the server drops one that is broken off. */
class Transfer {
  #controller = new AbortController();

  /** @param {Collection} collection @param {string} text @param {number} total */
  constructor(collection, text, total) {
    this.collection = collection;
    this.progress = shallowReactive({ text, total, sent: 0, stop: () => this.#controller.abort() });
  }

  /**
   * Shows the transfer while `send` runs, and what went wrong.
   * @param {() => Promise<unknown>} send
   */
  async run(send) {
    const { collection, progress } = this;
    collection.jobs.uploads.add(progress);
    try {
      await send();
      await collection.refresh();
    } catch (error) {
      if (this.#controller.signal.aborted) await this.#settle();
      else collection.notices.complain(error);
    } finally {
      collection.jobs.uploads.delete(progress);
    }
  }

  /** The server may have taken the last request just as it was broken off. */
  async #settle() {
    const { collection, progress } = this;
    progress.text = "Stopping";
    await pause(SETTLING_SECONDS);
    await Promise.all([listCollections(), collection.jobs.find()]);
    await collection.jobs.stop();
    await collection.catchUp();
    collection.notices.tell("The upload was stopped.");
  }

  /**
   * @param {string} method
   * @param {string} route
   * @param {import("../state/api.js").Options} options
   */
  async send(method, route, options) {
    const { collection } = this;
    const { signal } = this.#controller;
    let failures = 0;
    // A busy server is waited for until the user stops the upload; a failing one, a few times.
    /** @param {ApiError} error @param {number} tries */
    const wait = async (error, tries) => {
      if (!["queue-full", "overloaded"].includes(error.kind) && ++failures > RETRIES) return false;
      collection.notices.tell(`The upload waits, and will go on by itself. ${error.message}`);
      const until = Date.now() + secondsToWait(error, tries) * 1000;
      while (!signal.aborted && Date.now() < until) await pause(0.2);
      return !signal.aborted;
    };
    const answer = await call(method, collection.path(route), { ...options, signal, wait });
    collectionNames.add(collection.name);
    return answer;
  }

  /** @param {string} route @param {import("../state/api.js").Options} options */
  async startJob(route, options) {
    /** @type {Wire.Job} */
    const job = await this.send("POST", route, options);
    this.collection.reports.add("passedOver", [...job.skipped, ...job.partly_used]);
    this.collection.jobs.follow(job);
  }
}

/** @param {NamedFile[]} files */
const asForm = (files) =>
  formOf({
    files: files.map(({ file }) => file),
    names: JSON.stringify(files.map(({ name }) => name)),
  });

/** @param {NamedFile[]} files */
function* groups(files) {
  for (let start = 0, end = 0, bytes = 0; end < files.length; ) {
    bytes += files[end++].file.size;
    if (
      end < files.length &&
      end - start < GROUP_FILES &&
      bytes + files[end].file.size <= GROUP_BYTES
    )
      continue;
    yield files.slice(start, end);
    [start, bytes] = [end, 0];
  }
}

/** @param {Collection} collection @param {NamedFile[]} files images, and ZIPs of images */
export function sendImages(collection, files) {
  const transfer = new Transfer(
    collection,
    `Uploading ${plural(files.length, "file")}`,
    files.length,
  );
  const { progress } = transfer;

  /**
   * A group that is too large all the same, as by what its ZIPs hold, is halved.
   * @param {NamedFile[]} group
   */
  async function sendGroup(group) {
    try {
      await transfer.startJob("batches", { form: asForm(group) });
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (!hasStatus(error, 413))
        throw new Error(
          `${plural(progress.total - progress.sent, "file")} could not be sent. ${error.message} Then add them again.`,
        );
      if (group.length > 1) {
        await sendGroup(group.slice(0, group.length >> 1));
        return sendGroup(group.slice(group.length >> 1));
      }
      collection.reports.add("rejected", because(group, error.message));
    }
    progress.sent += group.length;
  }

  return transfer.run(async () => {
    /** @type {Wire.Limits} */
    const limits = await get("v1/limits");
    const { fitting = [], oversized } = Object.groupBy(files, ({ file }) =>
      file.size > limits.max_file_bytes ? "oversized" : "fitting",
    );
    const reason = `the file is over the limit of ${number(limits.max_file_bytes)} bytes; shrink it, or raise COPART_MAX_FILE_BYTES`;
    collection.reports.add("rejected", because(oversized, reason));
    progress.total = fitting.length;
    for (const group of groups(fitting)) await sendGroup(group);
  });
}

/**
 * @param {Collection} collection
 * @param {NamedFile[]} videos
 * @param {number} sample frames of each
 */
export function sendVideos(collection, videos, sample) {
  const transfer = new Transfer(
    collection,
    `Reading the frames of ${plural(videos.length, "video")}`,
    videos.length,
  );
  return transfer.run(async () => {
    for (const { name, file } of videos) {
      await transfer.startJob("videos", { file, query: { video_name: name, sample } });
      transfer.progress.sent += 1;
    }
  });
}

/**
 * @param {Collection} collection
 * @param {NamedFile[] | File} dataSet its files, or its ZIP
 * @param {boolean} partial
 */
export function sendDataSet(collection, dataSet, partial) {
  const transfer = new Transfer(collection, "Uploading and checking the data set", 1);
  return transfer.run(async () => {
    const query = { partial };
    if (dataSet instanceof File)
      return transfer.startJob("labels", {
        query,
        file: new Blob([dataSet], { type: "application/zip" }),
      });
    /** @type {Wire.Limits} */
    const limits = await get("v1/limits");
    const bytes = dataSet.reduce((sum, { file }) => sum + file.size, 0);
    if (dataSet.length > limits.max_files || bytes > limits.max_request_bytes)
      throw new Error(
        "The data set is too large to send file by file. Make a ZIP of it, and drop that.",
      );
    await transfer.startJob("labels", { query, form: asForm(dataSet) });
  });
}

/** @param {Collection} collection which does not exist yet @param {File} file */
export function sendArchive(collection, file) {
  const transfer = new Transfer(collection, `Unpacking ${file.name}`, 1);
  return transfer.run(async () => {
    await transfer.send("PUT", "archive", { file });
    await collection.catchUp();
  });
}
