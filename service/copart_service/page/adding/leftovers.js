// Files that programs leave among people's pictures, by the rules of the SDK's by_products.py.

const SYSTEM_FOLDERS =
  /^([#@]recycle|\$recycle\.bin|recycler|[#~]snapshot|@recently-snapshot|system volume information|network trash folder|__macosx|lost\+found)$/i;
const THUMBNAIL_PATHS =
  /(^|\/)(@eadir|@__thumb|@transcode|thmbnl|[^/]*\.lrdata|captureone\/cache|ipod photo cache|[^/]*\.(photos|photo|ap)library\/(resources|private|thumbnails|previews))\/|(^|\/)(syno(photo|file)[_:]thumb[^/]*|albumart(small|_\{[^/]*)\.jpg|[^/]*\.(thm|lrv))$/i;
const THUMBNAIL_MARKS =
  /(?<![^/])[_@]?(thumbs?|thumbnails?)\/|(?<![^/])(tn|thumb|thumbnail)[-_.]|[-_.](thumb|thumbnail)$/gi;

/** @param {string} name */
export const stemOf = (name) => name.replace(/(?<=[^/])\.[^./]+$/, "");
/** @param {string} name */
const folderOf = (name) => name.replace(/[^/]*$/, "");

/** @param {string} part */
export const isUnwanted = (part) => part.startsWith(".") || SYSTEM_FOLDERS.test(part);

/**
 * The names of thumbnails, hidden files and the stored images of data folders.
 * @param {string[]} names
 * @param {(name: string) => boolean} isOriginal
 */
export function leftoversAmong(names, isOriginal) {
  const all = new Set(names);
  const originals = new Set(names.filter(isOriginal).flatMap((name) => [name, stemOf(name)]));
  const dataFolders = names
    .filter((name) => /(^|\/)graph\.lbug$/.test(name) && all.has(`${folderOf(name)}format`))
    .map(folderOf);
  /** @param {string} stem */
  const copiesAnother = (stem) =>
    [...stem.matchAll(THUMBNAIL_MARKS)].some((mark) =>
      originals.has(stem.slice(0, mark.index) + stem.slice(mark.index + mark[0].length)),
    );
  return new Set(
    names.filter(
      (name) =>
        name.split("/").some(isUnwanted) ||
        dataFolders.some((folder) => name.startsWith(folder)) ||
        THUMBNAIL_PATHS.test(name) ||
        copiesAnother(stemOf(name)),
    ),
  );
}

/**
 * By name, each file that an export or the demo lists as its own, with that list's folder.
 * @param {NamedFile[]} found
 */
export async function ownOutputAmong(found) {
  const names = new Set(found.map(({ name }) => name));
  const own = new Map();
  for (const { name, file } of found) {
    const folder = folderOf(name);
    const isExport = name === `${folder}files.jsonl` && names.has(`${folder}export.json`);
    if (!isExport && name !== `${folder}demo-files.jsonl`) continue;
    for (const line of (await file.text().catch(() => "")).split(/[\r\n]/)) {
      try {
        own.set(folder + JSON.parse(line).file, folder);
      } catch {
        // the list may have been edited
      }
    }
  }
  return own;
}
