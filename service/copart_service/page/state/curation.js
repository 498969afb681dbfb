// The decisions that several screens offer.

import { confirm } from "../ui/dialogs.js";
import { askName } from "../ui/names.js";
import { crop, cutout, lineup } from "../ui/pictures.js";
import { naming, plural } from "../ui/text.js";
import { chunks, formOf } from "./api.js";

/** @typedef {import("./decisions.js").Change} Change */

/**
 * An empty name takes the name away.
 * @param {Collection} collection
 * @param {Wire.Object} object
 * @param {string} name
 */
export function rename(collection, object, name) {
  if (name === (object.named ? object.name : "")) return false;
  const saving = collection.decisions.make(async (change) => {
    await change("PATCH", collection.path("objects", object.id), { json: { name: name || null } });
    return name ? `Named “${name}”.` : `Took the name “${object.name}” away.`;
  });
  return collection.anticipate(
    [object],
    { name: name || `object-${object.id}`, named: Boolean(name) },
    saving,
  );
}

/** @param {Collection} collection @param {Wire.Object[]} objects @param {boolean} hidden */
export function setHidden(collection, objects, hidden) {
  const saving = collection.decisions.make(async (change) => {
    await change("PATCH", collection.path("objects"), {
      json: { ids: objects.map(({ id }) => id), hidden },
    });
    const which = naming(objects, "object");
    return hidden ? `Hid ${which} from results and exports.` : `Brought back ${which}.`;
  });
  return collection.anticipate(objects, { hidden }, saving);
}

/**
 * Merges each group into its first object, as one step.
 * @param {Collection} collection
 * @param {Wire.Object[][]} groups
 */
export function merge(collection, groups) {
  const saving = collection.decisions.make(async (change) => {
    const merged = [];
    for (const [survivor, ...others] of groups) {
      const json = { ids: others.map(({ id }) => id) };
      merged.push(await change("POST", collection.path("objects", survivor.id, "merge"), { json }));
    }
    return `Merged ${groups.flat().length} objects into ${naming(merged, "object")}.`;
  });
  return collection.anticipate(
    groups.flatMap((group) => group.slice(1)),
    null,
    saving,
  );
}

/**
 * Gives the objects to merge, the survivor first, if the user agrees.
 * @param {Collection} collection
 * @param {Wire.Object[]} given if there is only one, the user chooses what to merge it into
 */
export async function askToMerge(collection, given) {
  const objects = [...given];
  const pictures = () => lineup(objects, (object) => cutout(collection, object));
  if (objects.length === 1) {
    const [{ name, id }] = objects;
    const choice = await askName(collection, `Merge “${name}” into…`, pictures, { otherThan: id });
    if (choice?.object) objects.unshift(choice.object);
  }
  if (objects.length < 2) return null;
  const { name } = objects.find((object) => object.named) ?? objects[0];
  const text = `They become one object, “${name}”.`;
  return (await confirm(`Merge ${objects.length} objects`, "Merge", text, pictures)) && objects;
}

/** @param {Collection} collection @param {Wire.StoredInstance[]} instances */
export const askLabel = (collection, instances) =>
  askName(
    collection,
    `Relabel ${naming(instances, "instance")}`,
    () => lineup(instances, (instance) => crop(collection, instance)),
    { unknown: true },
  );

/**
 * Relabels instances, or without a choice removes them. Says what it did.
 * @param {Collection} collection
 * @param {Change} change
 * @param {Wire.StoredInstance[]} instances
 * @param {import("../ui/names.js").Choice} [choice]
 */
export async function correct(collection, change, instances, choice) {
  if (instances.length === 1) {
    // The history then says which it was.
    const path = collection.path("images", instances[0].image_id, "instances", instances[0].id);
    await change(choice ? "PATCH" : "DELETE", path, { json: choice?.label });
  } else {
    for (const some of chunks(instances)) {
      const keys = some.map(({ image_id, id }) => ({ image_id, id }));
      const json = { instances: keys, ...(choice?.label ?? { remove: true }) };
      await change("POST", collection.path("corrections"), { json });
    }
  }
  const which = naming(instances, "instance");
  return choice ? `Relabelled ${which} as “${choice.name}”.` : `Removed ${which}.`;
}

/**
 * Says what it did.
 * @param {Collection} collection
 * @param {Change} change
 * @param {Blob} file
 * @param {Wire.Box} box
 * @param {string} name
 */
export async function teach(collection, change, file, box, name) {
  await change("POST", collection.path("objects"), {
    form: formOf({ file, name, box: box.join() }),
  });
  const count = plural(collection.summary.value?.images ?? 0, "stored image");
  return `Taught “${name}”. Copart looks for it in the ${count}.`;
}
