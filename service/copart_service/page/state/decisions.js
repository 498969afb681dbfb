// Saving a user's decisions, one after another, and undoing them.

import { ref, shallowRef } from "../ui/vue.js";
import { bodyOf, call, hasStatus, send } from "./api.js";

const KEPT = 500;

/**
 * One action of the user's, which may be several of the server's decisions.
 * @typedef {{text: string, ids: number[]}} Step
 * @typedef {(method: string, path: string, options?: import("./api.js").Options) => Promise<any>} Change
 */

export class Decisions {
  #collection;
  #key;
  /** @type {Promise<unknown>} */
  #queue = Promise.resolve();
  /** Whether the last action failed, changed nothing, or was one that cannot be undone. */
  #leftNoStep = false;
  /** How many have yet to be saved. */
  saving = ref(0);
  /**
   * This tab's own, so that Ctrl+Z never undoes a colleague's work.
   * @type {Ref<{undo: Step[], redo: Step[]}>}
   */
  steps = shallowRef({ undo: [], redo: [] });
  /**
   * The last that was undone or redone, for a screen that can show it.
   * @type {Ref<Wire.Decision | null>}
   */
  reverted = shallowRef(null);

  /** @param {Collection} collection */
  constructor(collection) {
    this.#collection = collection;
    this.#key = `copart-steps ${collection.name}`;
    this.steps.value = JSON.parse(sessionStorage.getItem(this.#key) ?? "null") ?? this.steps.value;
  }

  /** Resolves once every change that is shown has reached the server. */
  allSaved() {
    return this.#queue;
  }

  /**
   * Runs `action` in its turn. That sends its requests through `change`, and says what it did.
   * @param {(change: Change) => Promise<string>} action
   */
  make(action) {
    return this.#inTurn(async () => {
      /** @type {Step} */
      const step = { text: "A change that failed halfway.", ids: [] };
      try {
        step.text = await action(async (method, path, options) => {
          const response = await send(method, path, options);
          const id = Number(response.headers.get("Copart-Decision"));
          if (id) step.ids.push(id);
          return bodyOf(response);
        });
        this.#collection.notices.tell(step.text, step.ids.length ? "undo" : undefined);
      } finally {
        this.#leftNoStep = !step.ids.length;
        if (step.ids.length)
          this.#keep({ undo: [...this.steps.value.undo, step].slice(-KEPT), redo: [] });
      }
    });
  }

  /**
   * Undoes or redoes a step: by default, this tab's last.
   * @param {"undo" | "redo"} way
   * @param {Step} [given]
   */
  revert(way, given) {
    return this.#inTurn(async () => {
      const [{ notices }, steps] = [this.#collection, this.steps.value];
      const back = way === "undo" ? "redo" : "undo";
      const step = given ?? steps[way].at(-1);
      if (!step) return notices.tell(`This tab has nothing to ${way}.`, "history");
      const meantAnother = this.#leftNoStep && way === "undo" && !given;
      this.#leftNoStep = false;
      if (meantAnother)
        return notices.tell(`The last action left nothing to undo. Before it: ${step.text}`, way);
      // One that cannot be reverted is dropped, or it would bar the way to those before it.
      const rest = steps[way].filter(({ ids }) => !ids.every((id) => step.ids.includes(id)));
      try {
        for (const id of way === "undo" ? step.ids.toReversed() : step.ids) {
          this.reverted.value = await call("POST", this.#collection.path("decisions", id, way));
        }
      } catch (error) {
        if (hasStatus(error, 404, 409)) this.#keep({ ...steps, [way]: rest });
        throw error;
      }
      this.#keep({ ...steps, [way]: rest, [back]: [...steps[back], step] });
      notices.tell(`${way === "undo" ? "Undone" : "Redone"}: ${step.text}`, back);
    });
  }

  forget() {
    sessionStorage.removeItem(this.#key);
  }

  /** @param {{undo: Step[], redo: Step[]}} steps */
  #keep(steps) {
    this.steps.value = steps;
    sessionStorage.setItem(this.#key, JSON.stringify(steps));
  }

  /**
   * Gives whether it was saved, once the page has caught up. A failure is shown, and not thrown.
   * @param {() => Promise<void>} save
   */
  async #inTurn(save) {
    const { notices } = this.#collection;
    this.saving.value += 1;
    notices.dismiss();
    notices.latest.value = null; // its Undo would now undo something else
    const saved = this.#queue.then(save).then(
      () => true,
      (error) => {
        notices.complain(error);
        return false;
      },
    );
    this.#queue = saved;
    await saved;
    await this.#collection
      .catchUp()
      .catch((error) => notices.error.value || notices.complain(error));
    this.saving.value -= 1;
    return saved;
  }
}
