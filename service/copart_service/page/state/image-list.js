// The stored images that pass the filter, in the order of their names. The server lists them by
// id, so all are fetched in order to sort them.

import { coalesced } from "../ui/loading.js";
import { byName, includes } from "../ui/text.js";
import { computed, shallowReactive, shallowRef } from "../ui/vue.js";
import { getAll } from "./api.js";

export const NO_FILTER = {
  text: "",
  approved: "",
  tag: "",
  objectName: "",
  unknowns: false,
  maxScore: "",
};

/** @param {Wire.Image} a @param {Wire.Image} b */
const inOrder = (a, b) => byName(a.names[0], b.names[0]);

export class ImageList {
  #collection;
  #loadedFor = { all: "", matching: "" };
  /**
   * The ids of those whose instances pass the filter, if it asks about them.
   * @type {Ref<Set<string> | null>}
   */
  #matching = shallowRef(null);
  /** @type {Ref<Wire.Image[] | null>} */
  all = shallowRef(null);
  filter = shallowReactive({ ...NO_FILTER });
  /** The image that the user was last at. */
  place = shallowReactive({ id: /** @type {string | null} */ (null) });

  shown = computed(() => {
    const [{ text, approved, tag }, matching] = [this.filter, this.#matching.value];
    return (this.all.value ?? []).filter(
      (image) =>
        (!matching || matching.has(image.id)) &&
        (!approved || String(image.approved) === approved) &&
        (!tag || image.tags.includes(tag)) &&
        (!text || image.names.some((name) => includes(name, text))),
    );
  });
  tags = computed(() => [...new Set(this.all.value?.flatMap(({ tags }) => tags))].sort(byName));

  #query = computed(() => {
    const { objectName, unknowns, maxScore } = this.filter;
    const query = { object_name: objectName, unknowns: unknowns || null, max_score: maxScore };
    return Object.values(query).some(Boolean) ? query : null;
  });
  #state = computed(
    () => `${this.#collection.summary.value?.images} ${this.#collection.version.value}`,
  );
  /** Changes whenever `update` has something to do. */
  key = computed(() => `${this.#state.value} ${JSON.stringify(this.#query.value)}`);

  /** @param {Collection} collection */
  constructor(collection) {
    this.#collection = collection;
  }

  update = coalesced(async () => {
    const [path, state, key, query] = [
      this.#collection.path("images"),
      this.#state.value,
      this.key.value,
      this.#query.value,
    ];
    if (!this.#collection.summary.value) return;
    if (this.#loadedFor.matching !== key) {
      this.#matching.value = query && new Set((await getAll(path, query)).map(({ id }) => id));
      this.#loadedFor.matching = key;
    }
    if (this.#loadedFor.all !== state) {
      this.all.value = (await getAll(path)).sort(inOrder);
      this.#loadedFor.all = state;
    }
  });

  /** Loads it only if it lacks images, so that it holds still while the user goes through it. */
  async complete() {
    if (this.all.value?.length !== this.#collection.summary.value?.images) await this.update();
  }

  /**
   * Without waiting for the server.
   * @param {Wire.Image} gone
   */
  drop(gone) {
    this.all.value = this.all.value?.filter(({ id }) => id !== gone.id) ?? null;
  }
}
