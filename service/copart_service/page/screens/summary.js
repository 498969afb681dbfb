// What an export or an archive says of itself, in the last file of its ZIP.

import { entriesOf, readJson } from "../adding/zips.js";
import { plural } from "../ui/text.js";

/**
 * Sentences about what was left out, if anything was.
 * @param {Blob} zip
 */
export async function leftOut(zip) {
  const last = (await entriesOf(zip)).at(-1);
  const summary = last && (await readJson(zip, last));
  if (!summary) return "Its export.json or manifest.json counts what was left out.";
  const lost = summary.lost_images.length ?? summary.lost_images; // an archive names them
  const gone = [
    [summary.unknown_left_out, "unknown instance", ""],
    [summary.unnamed_left_out, "instance", " of objects without a name"],
    [summary.unlearned_images, "image", " that learning has not explained"],
    [summary.unexplained_images?.length, "image", " with no label, though not empty"],
    [lost, "image", " whose stored file is lost"],
  ]
    .filter(([count]) => count)
    .map(([count, noun, rest]) => `Left out ${plural(count, noun)}${rest}.`);
  if (summary.stale_images)
    gone.push(`Learning is unfinished for ${plural(summary.stale_images, "image")}.`);
  return gone.join(" ");
}
