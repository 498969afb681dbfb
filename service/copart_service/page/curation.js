// A user's decisions about objects, shared by the screens that offer them.

import { follow } from "./activity.js";
import { call, formOf, get } from "./api.js";
import { confirm } from "./dialogs.js";
import { h, plural } from "./dom.js";
import { tell } from "./notices.js";
import { cutout } from "./pictures.js";
import { anticipate, path, refresh } from "./store.js";

const PICTURED = 12;
let saving = Promise.resolve();

/** Shows a change at once, so that the next key need not wait for the server. */
function save(ids, fields, url, json) {
  const saved = saving.then(() => call("PATCH", url, { json }));
  saving = saved.catch(() => {}); // in turn, since classes are numbered in the order of naming
  return anticipate(ids, fields, saved);
}

/** Resolves once every change that is shown has reached the server. */
export const allSaved = () => saving;

/** An empty name takes the name away. */
export async function rename(object, name) {
  const [url, before] = [path("objects", object.id), object.named ? object.name : ""];
  const set = (name) => {
    const shown = { name: name || `object-${object.id}`, named: Boolean(name) };
    return save([object.id], shown, url, { name: name || null });
  };
  if (name === before) return;
  tell(name ? `Named “${name}”.` : "Took the name away.", () => set(before));
  await set(name);
}

export async function setHidden(objects, hidden) {
  const [url, ids] = [path("objects"), objects.map((object) => object.id)];
  const set = (hidden) => save(ids, { hidden }, url, { ids, hidden });
  const count = plural(ids.length, "object");
  tell(hidden ? `Hid ${count} from results and exports.` : `Brought back ${count}.`, () =>
    set(!hidden),
  );
  await set(hidden);
}

/** `objects` is fixed before anything is awaited, as the user may turn to another collection. */
export async function merge(survivor, others, objects = path("objects")) {
  await allSaved();
  return call("POST", `${objects}/${survivor.id}/merge`, {
    json: { ids: others.map((o) => o.id) },
  });
}

/** Merges the others into the first, if the user agrees. Gives the result, or null. */
export async function askToMerge(objects) {
  const [survivor, ...others] = objects;
  const { name } = objects.find((object) => object.named) ?? survivor;
  const agreed = await confirm(
    `Merge ${objects.length} objects`,
    "Merge",
    h(
      "div.lineup",
      null,
      objects.slice(0, PICTURED).map((object) => cutout(object)),
    ),
    `They become one object, “${name}”. Its views can be split off again later.`,
  );
  if (!agreed) return null;
  const merged = await merge(survivor, others);
  await refresh();
  tell(`Merged ${objects.length} objects into “${merged.name}”.`);
  return merged;
}

export async function teach(file, box, name) {
  const objects = path("objects");
  await allSaved();
  const taught = await call("POST", objects, {
    form: formOf({ file, name, box: box.join(",") }),
  });
  follow(await get(`v1/jobs/${taught.job_id}`));
  await refresh();
  tell(`Taught “${taught.name}”. The stored images are being searched for it.`);
}
