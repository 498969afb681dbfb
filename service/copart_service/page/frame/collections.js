// Choosing, starting and deleting collections.

import { COLLECTION, go, linkTo } from "../state/address.js";
import { collectionNames } from "../state/collection.js";
import { select } from "../ui/controls.js";
import { askText } from "../ui/dialogs.js";
import { byName, plural } from "../ui/text.js";

// No collection can have these names.
const [NEW, DELETE] = ["+new", "-delete"];
const RULE =
  "Use up to 64 letters, digits, dots, hyphens and underscores, and start with a letter or digit.";

/**
 * A name for a new collection.
 * @param {string} title
 * @param {string} text
 * @param {string} [value]
 */
export function askCollection(title, text, value) {
  /** @param {string} name */
  const objection = (name) =>
    collectionNames.has(name)
      ? "A collection has that name. Choose another."
      : !COLLECTION.test(name) && RULE;
  return askText(title, "Open", text, { value, objection });
}

/**
 * It cannot be undone, so the user types its name.
 * @param {Collection} collection
 */
async function askToDelete(collection) {
  const { name, summary, objects } = collection;
  const content = `${plural(summary.value?.images ?? 0, "image")}, ${plural(objects.value.size, "object")}`;
  const text = `Its ${content} and all your decisions go for good. Your own files stay. Type its name to delete it.`;
  const objection = (/** @type {string} */ typed) => typed !== name && `Type “${name}”, or cancel.`;
  if (await askText(`Delete “${name}”`, "Delete", text, { objection })) await collection.delete();
}

/** @param {Collection} collection */
export function collectionMenu(collection) {
  const options = [...new Set([...collectionNames, collection.name])]
    .sort(byName)
    .map((name) => [name, name]);
  options.push([NEW, "New collection…"]);
  if (collection.summary.value) options.push([DELETE, "Delete this collection…"]);
  return select("Collection", options, collection.name, async (choice) => {
    if (choice === DELETE) return askToDelete(collection);
    const text = "A collection has its own images and objects. Its first images make it.";
    const name = choice === NEW ? await askCollection("New collection", text) : choice;
    if (name) go(linkTo(name, "objects"));
  });
}
