// From what was dropped or chosen to images with names, by the rules of `copart learn`.

import { byName, h } from "./dom.js";
import { isUnwanted, leftoversAmong, ownOutputAmong, stemOf } from "./leftovers.js";

const SUFFIX =
  /\.(apng|avif|bmp|gif|hei[cf]|hif|ico|jfif|jpe|jpe?g|p[bgnp]m|png|qoi|tga|tiff?|webp)$/i;
const SIGNATURE =
  /^(\x89PNG|\xff\xd8\xff|GIF8[79]a|II[*+]\0|MM\0[*+]|RIFF.{4}WEBP|BM.{4}\0{4}|qoif\0|.{4}ftyp(avi[fs]|hei[cxms]|hev[cxms]|m[is]f1)|\0\0\x01\0[^\0]\0|P[1-6](\r?\n#|\s+\d+\s+\d))/s;
const RAW_SUFFIX =
  /\.(3fr|arw|cr2|cr3|crw|dcr|dng|erf|fff|iiq|kdc|mef|mos|mrw|nef|nrw|orf|pef|raf|rw2|rwl|sr2|srf|srw|x3f)$/i;
const VIDEO_SUFFIX =
  /\.(3g2|3gp|avi|flv|h264|h265|hevc|m2ts|m2v|m4v|mjpeg|mjpg|mkv|mov|mp4|mpeg|mpg|mts|mxf|ogv|vob|webm|wmv|y4m)$/i;
const RAW_REMEDY =
  "it is a camera RAW file, which must be developed first; export it as JPEG or TIFF";

/** Must be called during the event, as the browser empties the transfer afterwards. */
export async function dropped(transfer) {
  const items = [...transfer.items].filter((item) => item.kind === "file");
  const roots = items.map((item) => item.webkitGetAsEntry() ?? item.getAsFile());
  const found = [];
  const rejected = [];

  async function walk(entry, name) {
    if (entry instanceof File) return found.push({ name, file: entry });
    try {
      if (entry.isFile)
        return found.push({ name, file: await new Promise((...then) => entry.file(...then)) });
      const reader = entry.createReader();
      for (;;) {
        const children = await new Promise((...then) => reader.readEntries(...then)); // 100 at a time
        if (!children.length) return;
        const shown = children.filter((child) => !isUnwanted(child.name));
        await Promise.all(shown.map((child) => walk(child, `${name}/${child.name}`)));
      }
    } catch (error) {
      rejected.push({ name, reason: `the browser cannot read it (${error.name})` });
    }
  }

  await Promise.all(roots.map((root) => walk(root, root.name)));
  return sift(found, rejected);
}

let input; // held here, or a browser may collect it while its chooser is open

/** Opens the browser's chooser. Never resolves if the user leaves it. */
export async function chosen({ folder = false } = {}) {
  input = h("input", { type: "file", multiple: true, webkitdirectory: folder });
  await new Promise((resolve) => {
    input.onchange = resolve;
    input.click();
  });
  return sift(
    [...input.files].map((file) => ({ name: file.webkitRelativePath || file.name, file })),
    [],
  );
}

async function sift(found, rejected) {
  // Within one folder, names start below it. Among several, the folder tells them apart.
  const top = `${found[0]?.name.split("/")[0]}/`;
  const cut = found.every(({ name }) => name.startsWith(top)) ? top.length : 0;
  const named = found.map(({ name, file }) => ({ name: name.slice(cut), file }));
  const leftovers = leftoversAmong(
    named.map(({ name }) => name),
    (name) => [SUFFIX, RAW_SUFFIX, VIDEO_SUFFIX].some((suffix) => suffix.test(name)),
  );
  const own = await ownOutputAmong(named);
  const [pictures, zips, raws, exported] = [[], [], [], []];
  for (const each of named.filter(({ name }) => !leftovers.has(name))) {
    const { name, file } = each;
    if (own.has(name)) {
      if (own.get(name) === "" && SUFFIX.test(name)) exported.push(each);
    } else if (RAW_SUFFIX.test(name)) raws.push(each);
    else if (await mayBeImage(file)) pictures.push(each);
    else if (/\.zip$/i.test(name)) zips.push(each);
    else if (VIDEO_SUFFIX.test(name) || file.type.startsWith("video/"))
      rejected.push({ name, reason: "a video needs the command copart learn" });
  }
  const developed = new Set(pictures.map(({ name }) => stemOf(name)));
  for (const { name } of raws)
    if (!developed.has(stemOf(name))) rejected.push({ name, reason: RAW_REMEDY });
  // An export is taken if it is all that was given.
  const images = pictures.length || zips.length ? pictures : exported;
  const passedOver = Math.max(found.length - images.length - zips.length - rejected.length, 0);
  return { images: images.sort((a, b) => byName(a.name, b.name)), zips, rejected, passedOver };
}

/** A file that is named like an image counts even if broken, so that it gets reported. */
async function mayBeImage(file) {
  if (SUFFIX.test(file.name)) return true;
  const head = await file
    .slice(0, 24)
    .arrayBuffer()
    .catch(() => []);
  return SIGNATURE.test(String.fromCharCode(...new Uint8Array(head)));
}

export const NO_IMAGES =
  "There are no images among those files. Copart reads PNG, JPEG, WebP, GIF, BMP, TIFF, AVIF " +
  "and HEIC, and learns ZIPs of them. For a video, use the command copart learn.";
