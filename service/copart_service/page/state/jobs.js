// A collection's uploads and jobs, which are followed until they end.

import { pause } from "../ui/loading.js";
import { computed, ref, shallowReactive } from "../ui/vue.js";
import { call, get, getAll, hasStatus } from "./api.js";

const [WAIT_SECONDS, UNSEEN_WAIT_SECONDS] = [2, 10]; // the server answers sooner if the job ends
const REFRESH_SECONDS = 2;
const [FIRST_LOOK, LATER_LOOKS] = [100, 5]; // at the newest jobs

/** @typedef {{text: string, total: number, sent: number, stop: () => void}} Upload */

/** @param {Wire.Job} job */
export const isFinished = (job) => !["queued", "running"].includes(job.status);

export class Jobs {
  #collection;
  /** @type {Map<string, Wire.Job>} */
  #known = shallowReactive(new Map());
  #watching = false;
  /** @type {Set<Upload>} */
  uploads = shallowReactive(new Set());
  /** Why the jobs cannot be followed just now. */
  trouble = ref("");

  /** Oldest first, as they run. */
  all = computed(() =>
    [...this.#known.values()].sort((a, b) => Date.parse(a.created) - Date.parse(b.created)),
  );
  /** Without the refits that follow each decision, which nobody waits for. */
  work = computed(() => this.all.value.filter((job) => job.kind !== "refit" && !isFinished(job)));
  lastWork = computed(() => this.all.value.findLast((job) => job.kind !== "refit"));
  lastRefit = computed(() => this.all.value.findLast((job) => job.kind === "refit"));
  busy = computed(() => this.uploads.size + this.work.value.length > 0);

  /** The images that a stopped or failed job has left unsearched. */
  leftUndone = computed(() => {
    const summary = this.#collection.summary.value;
    if (!summary || this.busy.value) return 0;
    const last = this.lastWork.value;
    return (
      summary.cancelled_images + (last && last.status !== "succeeded" ? summary.pending_images : 0)
    );
  });

  /** @param {Collection} collection */
  constructor(collection) {
    this.#collection = collection;
  }

  /** @param {Wire.Job} job */
  follow(job) {
    const before = this.#known.get(job.id);
    if (!before || !isFinished(before)) this.#known.set(job.id, job);
    if (!this.#watching) this.#watch();
  }

  /** Takes up jobs that a decision began, or another client, or an earlier visit. */
  async find() {
    const query = { collection: this.#collection.name };
    const first = !this.#known.size;
    const found = await getAll("v1/jobs", query, undefined, first ? FIRST_LOOK : LATER_LOOKS);
    if (found.length === FIRST_LOOK) {
      for (const status of ["running", "queued"])
        found.push(...(await getAll("v1/jobs", { ...query, status })));
    }
    for (const job of found) if (!this.#known.has(job.id)) this.follow(job);
  }

  async #watch() {
    this.#watching = true;
    let refreshed = Date.now();
    for (let job = this.#next(); job; job = this.#next()) {
      try {
        const wait = document.hidden ? UNSEEN_WAIT_SECONDS : WAIT_SECONDS;
        /** @type {Wire.Job} */
        const now = await get(`v1/jobs/${job.id}`, { wait });
        if (isFinished(now) || Date.now() - refreshed > REFRESH_SECONDS * 1000) {
          await (isFinished(now) ? this.#collection.catchUp() : this.#collection.refresh());
          refreshed = Date.now();
        }
        this.#known.set(job.id, now);
        this.trouble.value = "";
      } catch (error) {
        if (hasStatus(error, 404))
          this.#known.delete(job.id); // with its collection
        else this.trouble.value = `${/** @type {Error} */ (error).message} Trying again…`;
        await pause(REFRESH_SECONDS);
      }
    }
    this.#watching = false;
  }

  #next() {
    return this.all.value.find((job) => !isFinished(job));
  }

  async stop() {
    for (const upload of this.uploads) upload.stop();
    for (const job of this.work.value.toReversed()) await call("POST", `v1/jobs/${job.id}/cancel`);
  }

  async resume() {
    this.follow(await call("POST", this.#collection.path("resume")));
    await this.#collection.refresh();
  }
}
