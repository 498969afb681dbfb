// An outline that the user is making. Nothing is stored until it is saved with a name.

import { hasStatus } from "../state/api.js";
import { clamp } from "../ui/text.js";
import { computed, ref, shallowRef } from "../ui/vue.js";
import { paint } from "./masks.js";

/**
 * @typedef {object} Step
 * @property {Wire.Box | null} box
 * @property {boolean} keepBox whether that is to be the instance's box, whatever its outline
 * @property {Wire.Click[]} clicks
 * @property {import("./masks.js").Stroke[]} strokes which lie over what the box and clicks give
 * @property {Promise<Wire.Mask | null>} outlined
 */

export class Draft {
  #scene;
  /** @type {Ref<Step[]>} */
  #steps;
  /** @type {Ref<Wire.Mask | null>} */
  #base = shallowRef(null);
  waiting = ref(false);
  problem = ref("");

  step = computed(() => this.#steps.value[this.#steps.value.length - 1]);
  outline = computed(() =>
    paint(this.#base.value, [this.#scene.height, this.#scene.width], this.step.value.strokes),
  );
  box = computed(() => {
    const { box, keepBox } = this.step.value;
    return keepBox ? box : (this.outline.value?.bbox ?? box);
  });

  /**
   * @param {Scene} scene
   * @param {ReturnType<typeof import("../ui/names.js").nameChooser>} chooser
   * @param {Wire.Outline & {id?: string}} [from] an instance to redraw, or a removal to take back
   */
  constructor(scene, chooser, from) {
    this.#scene = scene;
    this.chooser = chooser;
    this.replaces = from?.id;
    this.#base.value = from?.mask ?? null;
    const outlined = Promise.resolve(this.#base.value);
    this.#steps = shallowRef([
      { box: from?.bbox ?? null, keepBox: false, clicks: [], strokes: [], outlined },
    ]);
  }

  get isUntouched() {
    return this.#steps.value.length === 1;
  }

  /** @param {Wire.Point} point @param {boolean} inside */
  click([x, y], inside) {
    this.#prompt({ clicks: [...this.step.value.clicks, { x, y, inside }] });
  }

  /** @param {Wire.Box} box @param {boolean} keepBox */
  setBox(box, keepBox) {
    const [left, top, width, height] = box;
    const clicks = this.step.value.clicks.filter(
      ({ x, y }) => x === clamp(x, left, left + width) && y === clamp(y, top, top + height),
    );
    this.#prompt({ box, keepBox, clicks });
  }

  /** @param {boolean} keepBox */
  keepBox(keepBox) {
    this.#take({ keepBox });
  }

  /** @param {import("./masks.js").Stroke} stroke */
  stroke(stroke) {
    this.#take({ strokes: [...this.step.value.strokes, stroke] });
  }

  stepBack() {
    this.#steps.value = this.#steps.value.slice(0, -1);
    this.problem.value = "";
    this.#show();
  }

  /** @param {Partial<Step>} changes */
  #prompt(changes) {
    const { box, clicks } = { ...this.step.value, ...changes };
    const outlined =
      this.#scene.edits?.outline({ box, clicks }).then(
        ({ mask }) => mask,
        (error) => {
          if (this.step.value.outlined === outlined) {
            const remedy = box
              ? "Click the thing, paint it, or save the box as it is."
              : "Drag a box round the thing, or paint it.";
            this.problem.value = hasStatus(error, 422)
              ? `Nothing stands out there. ${remedy}`
              : error.message;
          }
          return null;
        },
      ) ?? Promise.resolve(null);
    this.#take({ ...changes, outlined });
  }

  /** @param {Partial<Step>} changes */
  #take(changes) {
    this.#steps.value = [...this.#steps.value, { ...this.step.value, ...changes }];
    this.problem.value = "";
    this.#show();
  }

  async #show() {
    const { outlined } = this.step.value;
    this.waiting.value = true;
    const mask = await outlined;
    if (outlined === this.step.value.outlined)
      [this.#base.value, this.waiting.value] = [mask, false];
  }

  /**
   * Where it is, once the server has outlined it. Null if it is nowhere.
   * @returns {Promise<Wire.NewInstance | null>}
   */
  async place() {
    do await this.#show();
    while (this.waiting.value);
    const [{ box, keepBox }, mask] = [this.step.value, this.outline.value?.mask];
    if (box && (keepBox || !mask)) return { mask, box, keep_box: true, replaces: this.replaces };
    if (!mask) this.problem.value ||= "Click the thing, drag a box round it, or paint it.";
    return mask ? { mask, replaces: this.replaces } : null;
  }
}
