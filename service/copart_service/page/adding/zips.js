// A look into a ZIP's directory, for which only the end of the file is read.

const END_RECORD = 0x06054b50;
const END_RECORD_64 = 0x06064b50;
const ENTRY = 0x02014b50;
const TAIL_BYTES = 66_000; // hold the end records and the longest comment
const ENTRY_BYTES = 46;
const LOCAL_HEADER_BYTES = 30;

/** @param {Blob} blob */
const viewOf = async (blob) => new DataView(await blob.arrayBuffer());

/**
 * Empty if it is no ZIP. The server then says what is wrong with it.
 * @param {Blob} zip
 */
export async function entriesOf(zip) {
  const tail = await viewOf(zip.slice(-TAIL_BYTES));
  let end = tail.byteLength - 22;
  while (end >= 0 && tail.getUint32(end, true) !== END_RECORD) end--;
  if (end < 0) return [];
  const end64 = end - 76; // before its locator
  const start =
    end64 >= 0 && tail.getUint32(end64, true) === END_RECORD_64
      ? Number(tail.getBigUint64(end64 + 48, true))
      : tail.getUint32(end + 16, true);
  const directory = await viewOf(zip.slice(start, start + (64 << 20)));
  const entries = [];
  for (
    let at = 0;
    at + ENTRY_BYTES <= directory.byteLength && directory.getUint32(at, true) === ENTRY;
  ) {
    const [name, extra, comment] = [28, 30, 32].map((field) =>
      directory.getUint16(at + field, true),
    );
    entries.push({
      name: new TextDecoder().decode(
        directory.buffer.slice(at + ENTRY_BYTES, at + ENTRY_BYTES + name),
      ),
      deflated: directory.getUint16(at + 10, true) !== 0,
      size: directory.getUint32(at + 20, true),
      offset: directory.getUint32(at + 42, true),
    });
    at += ENTRY_BYTES + name + extra + comment;
  }
  return entries;
}

/** @typedef {Awaited<ReturnType<typeof entriesOf>>[number]} Entry */

/**
 * Null if it cannot be read, as past 4 GB, where a ZIP keeps its numbers elsewhere.
 * @param {Blob} zip
 * @param {Entry} entry
 */
export async function readJson(zip, { deflated, size, offset }) {
  try {
    const header = await viewOf(zip.slice(offset, offset + LOCAL_HEADER_BYTES));
    const start =
      offset + LOCAL_HEADER_BYTES + header.getUint16(26, true) + header.getUint16(28, true);
    const packed = zip.slice(start, start + size).stream();
    return await new Response(
      deflated ? packed.pipeThrough(new DecompressionStream("deflate-raw")) : packed,
    ).json();
  } catch {
    return null;
  }
}
