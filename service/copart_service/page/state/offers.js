// The groups of objects that seem to be one thing.

import { coalesced } from "../ui/loading.js";
import { computed, shallowReactive, shallowRef } from "../ui/vue.js";
import { getAll } from "./api.js";

/** @param {Wire.Duplicates} offer */
export const groupKey = ({ ids }) => ids.toSorted().join();

export class Offers {
  #collection;
  #loadedFor = "";
  /** @type {Ref<Wire.Duplicates[] | null>} */
  #all = shallowRef(null);
  /**
   * Their keys, until the page is loaded again.
   * @type {Set<string>}
   */
  skipped = shallowReactive(new Set());

  /** Changes with all that the groups depend on. */
  key = computed(() =>
    JSON.stringify(
      this.#collection.shownObjects.value
        .toSorted((a, b) => a.id - b.id)
        .map(({ id, name, views }) => [id, name, views.map((view) => view.id).sort()]),
    ),
  );
  open = computed(() => {
    const shown = new Set(this.#collection.shownObjects.value.map(({ id }) => id));
    return this.#all.value?.filter(
      (offer) => !this.skipped.has(groupKey(offer)) && offer.ids.every((id) => shown.has(id)),
    );
  });

  /** @param {Collection} collection */
  constructor(collection) {
    this.#collection = collection;
  }

  update = coalesced(async () => {
    await this.#collection.decisions.allSaved();
    const key = this.key.value;
    if (key === this.#loadedFor) return;
    const any = this.#collection.objects.value.size > 0;
    this.#all.value = any ? await getAll(this.#collection.path("duplicates")) : [];
    this.#loadedFor = key;
  });
}
