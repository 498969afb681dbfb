// What the page knows of a collection. Each has its own, so nothing that is under way in one,
// or said of it, follows the user into another.

import { coalesced } from "../ui/loading.js";
import { computed, ref, shallowReactive, shallowRef } from "../ui/vue.js";
import { linkTo } from "./address.js";
import { call, get, getAll, hasStatus } from "./api.js";
import { Decisions } from "./decisions.js";
import { ImageList } from "./image-list.js";
import { Jobs } from "./jobs.js";
import { Notices } from "./notices.js";
import { Offers } from "./offers.js";
import { Reports } from "./reports.js";

/**
 * Of the collections that exist.
 * @type {Set<string>}
 */
export const collectionNames = shallowReactive(new Set());
/** @type {Map<string, Collection>} */
const opened = shallowReactive(new Map());

/** One that an upload makes meanwhile stays, though the answer may lack it. */
export async function listCollections() {
  const before = [...collectionNames];
  /** @type {Wire.Collection[]} */
  const all = await getAll("v1/collections");
  for (const name of before) collectionNames.delete(name);
  for (const { name } of all) collectionNames.add(name);
}

/** @param {string} name */
export function collectionNamed(name) {
  const collection = opened.get(name) ?? new Collection(name);
  opened.set(name, collection);
  return collection;
}

export const hasUnsavedWork = () =>
  [...opened.values()].some(({ jobs, decisions }) => jobs.uploads.size || decisions.saving.value);

export class Collection {
  /** Tells it from an earlier one of the same name. */
  identity = Symbol();
  /**
   * Null until the collection exists.
   * @type {Ref<Wire.Collection | null>}
   */
  summary = shallowRef(null);
  /** Rises whenever labels may have changed: after a decision, an undo or a job. */
  version = ref(0);
  /** @type {Ref<Wire.Object[]>} */
  #stored = shallowRef([]);
  /** @type {Set<{ids: number[], fields: Partial<Wire.Object> | null}>} */
  #unsaved = shallowReactive(new Set());
  /** @type {Map<string, any>} */
  #places = new Map();

  /** By id, most frequent first, hidden ones included. */
  objects = computed(() => {
    const objects = new Map(this.#stored.value.map((object) => [object.id, object]));
    for (const { ids, fields } of this.#unsaved) {
      for (const id of ids) {
        const object = objects.get(id);
        if (object && fields) objects.set(id, { ...object, ...fields });
        else objects.delete(id);
      }
    }
    return objects;
  });
  shownObjects = computed(() => [...this.objects.value.values()].filter(({ hidden }) => !hidden));

  /** @param {string} name */
  constructor(name) {
    this.name = name;
    this.notices = new Notices();
    this.reports = new Reports(name);
    this.jobs = new Jobs(this);
    this.decisions = new Decisions(this);
    this.images = new ImageList(this);
    this.offers = new Offers(this);
  }

  get isPhotos() {
    return this.summary.value?.descriptor === "photo";
  }

  /** @param {...(string | number)} rest */
  path(...rest) {
    return ["v1/collections", ...[this.name, ...rest].map(encodeURIComponent)].join("/");
  }

  /** @param {...(string | number)} rest */
  link(...rest) {
    return linkTo(this.name, ...rest);
  }

  /**
   * A screen's state, which is kept so that coming back finds the same place.
   * @template {object} Place
   * @param {string} screen
   * @param {Place} first
   * @returns {Place}
   */
  placeOn(screen, first) {
    if (!this.#places.has(screen)) this.#places.set(screen, shallowReactive(first));
    return this.#places.get(screen);
  }

  refresh = coalesced(async () => {
    try {
      [this.summary.value, this.#stored.value] = collectionNames.has(this.name)
        ? await Promise.all([
            get(this.path()),
            getAll(this.path("objects"), { include_hidden: true }),
          ])
        : [null, []];
    } catch (error) {
      if (!hasStatus(error, 404)) throw error;
      collectionNames.delete(this.name); // it was deleted elsewhere
      [this.summary.value, this.#stored.value] = [null, []];
    }
  });

  /** Takes in whatever has been changed, here or elsewhere. */
  catchUp = coalesced(async () => {
    await this.jobs.find();
    await this.refresh();
    this.version.value += 1;
  });

  /**
   * Shows objects with these fields, or with null not at all, until `saving` has ended.
   * @param {Wire.Object[]} objects
   * @param {Partial<Wire.Object> | null} fields
   * @param {Promise<boolean>} saving
   */
  anticipate(objects, fields, saving) {
    const change = { ids: objects.map(({ id }) => id), fields };
    this.#unsaved.add(change);
    return saving.finally(() => this.#unsaved.delete(change));
  }

  async delete() {
    for (const upload of this.jobs.uploads) upload.stop();
    await call("DELETE", this.path());
    this.reports.forget();
    this.decisions.forget();
    collectionNames.delete(this.name);
    opened.delete(this.name);
  }
}
