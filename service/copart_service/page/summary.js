// What an export or an archive says of itself, in the last file of its ZIP.

import { plural } from "./dom.js";

const TAIL_BYTES = 256; // hold the directory's last record, and what follows it
const LOCAL_HEADER_BYTES = 30;

/** Sentences about what was left out, if anything was. */
export async function leftOut(zip) {
  const summary = await lastFile(zip).catch(() => null);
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

/** Fails past 4 GB, where a ZIP keeps its numbers elsewhere. */
async function lastFile(zip) {
  const tail = new DataView(await zip.slice(-TAIL_BYTES).arrayBuffer());
  let record = tail.byteLength - 4;
  while (tail.getUint32(record) !== 0x504b0102) record--;
  const [size, nameBytes] = [tail.getUint32(record + 20, true), tail.getUint16(record + 28, true)];
  const start = tail.getUint32(record + 42, true) + LOCAL_HEADER_BYTES + nameBytes;
  const packed = zip.slice(start, start + size).stream();
  return new Response(packed.pipeThrough(new DecompressionStream("deflate-raw"))).json();
}
