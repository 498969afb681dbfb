// Files that were not used. The server keeps those that its jobs rejected. This browser keeps
// those that it never sent, and which jobs' reports were dismissed.

import { shallowRef } from "../ui/vue.js";

const KEPT = 500;

/** @typedef {{count: number, files: Wire.Rejection[]}} Tally */

const nothing = () => ({
  /** @type {Tally} */
  rejected: { count: 0, files: [] },
  /** @type {Tally} */
  passedOver: { count: 0, files: [] },
  /** @type {string[]} */
  dismissed: [],
});

export class Reports {
  #key;
  kept = shallowRef(nothing());

  /** @param {string} collection */
  constructor(collection) {
    this.#key = `copart-reports ${collection}`;
    this.kept.value = { ...nothing(), ...JSON.parse(localStorage.getItem(this.#key) ?? "{}") };
  }

  /** @param {Partial<ReturnType<typeof nothing>>} changes */
  #keep(changes) {
    this.kept.value = { ...this.kept.value, ...changes };
    localStorage.setItem(this.#key, JSON.stringify(this.kept.value));
  }

  /** @param {"rejected" | "passedOver"} kind @param {Wire.Rejection[]} more */
  add(kind, more) {
    const { count, files } = this.kept.value[kind];
    const known = new Set(files.map(({ name }) => name));
    const fresh = more.filter(({ name }) => !known.has(name));
    this.#keep({
      [kind]: { count: count + fresh.length, files: [...files, ...fresh].slice(0, KEPT) },
    });
  }

  /** @param {Wire.Job} job */
  isDismissed(job) {
    return this.kept.value.dismissed.includes(job.id);
  }

  /** @param {Wire.Job[]} jobs */
  dismiss(jobs) {
    const dismissed = [...jobs.map(({ id }) => id), ...this.kept.value.dismissed];
    this.#keep({ ...nothing(), dismissed: [...new Set(dismissed)].slice(0, KEPT) });
  }

  forget() {
    localStorage.removeItem(this.#key);
  }
}
