// What the page knows of the open collection.

import { get, getAll } from "./api.js";

export const state = {
  name: null,
  names: [], // of the collections that exist
  summary: null, // null until the collection exists
  objects: new Map(), // by id, most frequent first, hidden ones included
  offers: null, // how many groups of duplicates there are, where that is known
  busy: false, // whether an upload or a job is under way
};

const listeners = [];
export const onChange = (listener) => listeners.push(listener);
export const announce = () => listeners.forEach((listener) => listener());

export const pathOf = (name) => `v1/collections/${encodeURIComponent(name)}`;
export const path = (...rest) => [pathOf(state.name), ...rest].join("/");
export const link = (...rest) => ["#", encodeURIComponent(state.name), ...rest].join("/");
export const go = (...rest) => location.assign(link(...rest));

export const shownObjects = () => [...state.objects.values()].filter((object) => !object.hidden);
export const givenNames = () => [...new Set(shownObjects().filter((o) => o.named).map((o) => o.name))];

/** Changes `{ids, shown}` that are shown already, and still on their way to the server. */
export const unsaved = new Set();

export function showUnsaved() {
  for (const { ids, shown } of unsaved) {
    for (const id of ids) Object.assign(state.objects.get(id) ?? {}, shown);
  }
  announce();
}

let asked = 0;
let loading = null;

/** Says that an answer which is on its way may be out of date. */
export function outdate() {
  asked += 1;
}

export async function listCollections() {
  state.names = (await getAll("v1/collections")).map((collection) => collection.name);
}

export function openCollection(name) {
  Object.assign(state, { name, summary: null, objects: new Map(), offers: null });
  unsaved.clear();
  return refresh();
}

/** Resolves once the state is at least as new as this call. */
export function refresh() {
  outdate();
  loading ??= load().finally(() => (loading = null));
  return loading;
}

async function load() {
  let seen, summary, objects;
  do {
    seen = asked;
    [summary, objects] = state.names.includes(state.name)
      ? await Promise.all([get(path()), getAll(path("objects"), { hidden: true })])
      : [null, []];
  } while (seen !== asked);
  state.summary = summary;
  state.objects = new Map(objects.map((o) => [o.id, o]));
  showUnsaved();
}
