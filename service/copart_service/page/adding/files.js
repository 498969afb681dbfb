// From what was dropped or chosen to files of each kind, by the rules of `copart learn`.

import { byName } from "../ui/text.js";
import { isUnwanted, leftoversAmong, ownOutputAmong, stemOf } from "./leftovers.js";

const SUFFIX =
  /\.(apng|avif|bmp|gif|hei[cf]|hif|ico|jfif|jpe|jpe?g|p[bgnp]m|png|qoi|tga|tiff?|webp)$/i;
const SIGNATURE =
  // biome-ignore lint/suspicious/noControlCharactersInRegex: it matches bytes
  /^(\x89PNG|\xff\xd8\xff|GIF8[79]a|II[*+]\0|MM\0[*+]|RIFF.{4}WEBP|BM.{4}\0{4}|qoif\0|.{4}ftyp(avi[fs]|hei[cxms]|hev[cxms]|m[is]f1)|\0\0\x01\0[^\0]\0|P[1-6](\r?\n#|\s+\d+\s+\d))/s;
const RAW_SUFFIX =
  /\.(3fr|arw|cr2|cr3|crw|dcr|dng|erf|fff|iiq|kdc|mef|mos|mrw|nef|nrw|orf|pef|raf|rw2|rwl|sr2|srf|srw|x3f)$/i;
const VIDEO_SUFFIX =
  /\.(3g2|3gp|avi|flv|h264|h265|hevc|m2ts|m2v|m4v|mjpeg|mjpg|mkv|mov|mp4|mpeg|mpg|mts|mxf|ogv|vob|webm|wmv|y4m)$/i;
const RAW_REMEDY =
  "it is a camera RAW file, which must be developed first; export it as JPEG or TIFF";
const NO_IMAGE = "not an image, a video or a ZIP";
const LEFTOVER = "a thumbnail, or a file of a data folder";
const OWN_OUTPUT = "written by Copart";

/**
 * @typedef {object} Given
 * @property {NamedFile[]} files
 * @property {Wire.Rejection[]} unreadable
 */

/**
 * Must be called during the event, as the browser empties the transfer afterwards.
 * @param {DataTransfer} transfer
 */
export async function dropped(transfer) {
  const items = [...transfer.items].filter((item) => item.kind === "file");
  const roots = items.map((item) => item.webkitGetAsEntry() ?? item.getAsFile());
  /** @type {Given} */
  const given = { files: [], unreadable: [] };

  /**
   * @param {any} entry a file, or an entry of a kind for which Chromium has no class
   * @param {string} name
   */
  async function walk(entry, name) {
    if (entry instanceof File) return given.files.push({ name, file: entry });
    try {
      if (entry.isFile)
        return given.files.push({
          name,
          file: await new Promise((...then) => entry.file(...then)),
        });
      const reader = entry.createReader();
      for (;;) {
        /** @type {FileSystemEntry[]} */
        const children = await new Promise((...then) => reader.readEntries(...then)); // 100 at a time
        if (!children.length) return;
        const shown = children.filter((child) => !isUnwanted(child.name));
        await Promise.all(shown.map((child) => walk(child, `${name}/${child.name}`)));
      }
    } catch (error) {
      given.unreadable.push({
        name,
        reason: `the browser cannot read it (${/** @type {Error} */ (error).name})`,
      });
    }
  }

  await Promise.all(roots.map((root) => root && walk(root, root.name)));
  return given;
}

/**
 * Held here, or a browser may collect it while its chooser is open.
 * @type {HTMLInputElement}
 */
let input;

/**
 * Opens the browser's chooser. Never resolves if the user leaves it.
 * @returns {Promise<Given>}
 */
export async function chosen({ folder = false } = {}) {
  input = Object.assign(document.createElement("input"), {
    type: "file",
    multiple: true,
    webkitdirectory: folder,
  });
  await new Promise((resolve) => {
    input.onchange = resolve;
    input.click();
  });
  const files = [...(input.files ?? [])].map((file) => ({
    name: file.webkitRelativePath || file.name,
    file,
  }));
  return { files, unreadable: [] };
}

/** @param {Given} given */
export async function sift({ files, unreadable }) {
  // Within one folder, names start below it. Among several, the folder tells them apart.
  const top = `${files[0]?.name.split("/")[0]}/`;
  const cut = files.every(({ name }) => name.startsWith(top)) ? top.length : 0;
  const named = files
    .map(({ name, file }) => ({ name: name.slice(cut), file }))
    .sort((a, b) => byName(a.name, b.name));
  const leftovers = leftoversAmong(
    named.map(({ name }) => name),
    (name) => [SUFFIX, RAW_SUFFIX, VIDEO_SUFFIX].some((suffix) => suffix.test(name)),
  );
  const own = await ownOutputAmong(named);

  /** @param {NamedFile} each */
  async function kindOf({ name, file }) {
    if (leftovers.has(name)) return "leftovers";
    if (own.has(name)) return own.get(name) === "" && SUFFIX.test(name) ? "exported" : "written";
    if (RAW_SUFFIX.test(name)) return "raws";
    if (/\.(zip|copart)$/i.test(name)) return "zips";
    if (VIDEO_SUFFIX.test(name)) return "videos";
    if (await mayBeImage(file)) return "pictures";
    return file.type.startsWith("video/") ? "videos" : "others";
  }

  const kinds = await Promise.all(named.map(kindOf));
  const {
    pictures = [],
    zips = [],
    videos = [],
    raws = [],
    exported = [],
    ...rest
  } = Object.groupBy(named, (_, n) => kinds[n]);
  const stems = new Set(pictures.map(({ name }) => stemOf(name)));
  const { twins = [], undeveloped = [] } = Object.groupBy(raws, ({ name }) =>
    stems.has(stemOf(name)) ? "twins" : "undeveloped",
  );
  const onlyExport = pictures.length + zips.length + videos.length === 0; // which is then taken
  return {
    images: onlyExport ? exported : pictures,
    zips,
    videos,
    /** All that may be part of a labelled data set. */
    dataSet: named.filter(({ name }) => !leftovers.has(name) && (own.get(name) ?? "") === ""),
    rejected: [...unreadable, ...because(undeveloped, RAW_REMEDY)],
    passedOver: [
      ...because(rest.others, NO_IMAGE),
      ...because(twins, "a camera RAW file beside its developed picture"),
      ...because([...(rest.written ?? []), ...(onlyExport ? [] : exported)], OWN_OUTPUT),
      ...because(
        rest.leftovers?.filter(({ name }) => !name.split("/").some(isUnwanted)),
        LEFTOVER,
      ),
    ],
  };
}

/** @param {NamedFile[] | undefined} files @param {string} reason */
export const because = (files, reason) => files?.map(({ name }) => ({ name, reason })) ?? [];

/**
 * A file that is named like an image counts even if broken, so that it gets reported.
 * @param {File} file
 */
async function mayBeImage(file) {
  if (SUFFIX.test(file.name)) return true;
  const head = await file
    .slice(0, 24)
    .arrayBuffer()
    .catch(() => new ArrayBuffer());
  return SIGNATURE.test(String.fromCharCode(...new Uint8Array(head)));
}
