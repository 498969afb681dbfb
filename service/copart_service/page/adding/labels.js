// Telling labelled data sets and archives from plain images. The server reads what is in them.

import { stemOf } from "./leftovers.js";
import { entriesOf, readJson } from "./zips.js";

const HEAD_BYTES = 1 << 16;
const SIGNATURE =
  /"(annotations|categories|licenses|shapes)"\s*:\s*\[|"file_name"|<annotation[\s>]|^\s*\d+(\.0*)?([ \t,]+-?[\d.]+){4}|^\S+\.\w+ \d+(,\d+){4}/im;
const LABEL_FILE = /\.(json|xml|txt)$/i;
const LOOKED_AT = 200;

/**
 * The name of a file that holds labels, if there is one.
 * @param {NamedFile[]} files
 */
export async function labelsAmong(files) {
  for (const { name, file } of files
    .filter(({ name }) => LABEL_FILE.test(name))
    .slice(0, LOOKED_AT)) {
    if (
      SIGNATURE.test(
        await file
          .slice(0, HEAD_BYTES)
          .text()
          .catch(() => ""),
      )
    )
      return name;
  }
}

/**
 * Whether a ZIP is an archive of a collection, and which of its files is named like labels.
 * @param {File} zip
 */
export async function lookInto(zip) {
  const entries = await entriesOf(zip);
  const manifest = entries.find(({ name }) => name === "manifest.json");
  if (/\.copart$/i.test(zip.name) || (manifest && (await readJson(zip, manifest))?.lost_images))
    return { isArchive: true };
  const names = entries.map(({ name }) => name).filter((name) => !/(^|\/)(\.|__MACOSX)/.test(name));
  /** @param {string} name */
  const baseOf = (name) => stemOf(name).split("/").pop();
  const bases = new Set(names.filter((name) => !LABEL_FILE.test(name)).map(baseOf));
  const labels = names.find(
    (name) =>
      /\.(json|xml)$|annotations\.txt$/i.test(name) ||
      (LABEL_FILE.test(name) && (bases.has(baseOf(name)) || /labels\//i.test(name))),
  );
  return { isArchive: false, labels };
}
