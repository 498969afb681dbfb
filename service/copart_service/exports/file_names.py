"""From users' names to paths that are safe and distinct on every file system."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

_UNSAFE = re.compile('[<>:"/\\\\|?*\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]')
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_EXTENSION = re.compile(r"(?<=[^/\\])\.[A-Za-z][A-Za-z0-9]{0,4}$")
# A file might get such a name. And Datumaro would look for all images in images/default.
_NO_FOLDER = re.compile(r"\.(png|jpe?g|bmp|webp|jsonl?|csv)$|^default$", re.IGNORECASE)
_PART_BYTES, _PATH_BYTES = 200, 700  # with room for a number, a suffix and the folder above
_NUMBER_BYTES = 16


def safe_part(text: str, most_bytes: int = _PART_BYTES) -> str:
    """One name of a file or folder: not hidden, not too long, and not a device on Windows."""
    part = _UNSAFE.sub("_", text).encode()[:most_bytes].decode(errors="ignore")
    part = re.sub(r"^\.|[. ]$", "_", part) or "_"
    return f"_{part}" if _DEVICE.match(part) else part


def safe_folder(text: str) -> str:
    return _NO_FOLDER.sub(r"\g<0>_", safe_part(text))


def extension_of(name: str) -> str:
    return found[0] if (found := _EXTENSION.search(name)) else ""


def flattened(stem: str) -> str:
    """With its folders as prefixes. If that is too long the end stays, which tells it apart."""
    return safe_part(stem.replace("/", "_").encode()[1 - _PART_BYTES :].decode(errors="ignore"))


def folded(path: str) -> str:
    """Some file systems ignore case, and how an accent is spelled."""
    return unicodedata.normalize("NFD", path).casefold()


def choose_stems(names: Sequence[str], taken: Iterable[tuple[str, str]] = ()) -> list[str]:
    """For each image a path without a suffix, which is its own even when flattened.

    `taken` has the stems that other images hold, each with its image's name.
    """
    holders = {_key(stem): name for stem, name in taken}
    stems = [_plain_stem(name) for name in names]
    rivals = []
    for place in sorted(range(len(names)), key=lambda n: not names[n].endswith(".png")):
        if (key := _key(stems[place])) in holders:
            rivals.append(place)
        else:
            holders[key] = names[place]
    tries: Counter[str] = Counter()
    for place in rivals:
        plain, extension = stems[place], extension_of(names[place])
        if extension.lower() not in (".png", extension_of(holders[_key(plain)]).lower()):
            stems[place] += extension
        while _key(stems[place]) in holders:
            tries[plain] += 1
            stems[place] = f"{plain}-{tries[plain] + 1}"
        holders[_key(stems[place])] = names[place]
    return stems


def _plain_stem(name: str) -> str:
    *folders, last = [part for part in name.split("/") if part not in ("", ".", "..")] or ["_"]
    folders = [safe_folder(folder) for folder in folders]
    while len("/".join(folders).encode()) > _PATH_BYTES - _PART_BYTES:
        del folders[0]
    return "/".join([*folders, safe_part(_EXTENSION.sub("", last), _PART_BYTES - _NUMBER_BYTES)])


def _key(stem: str) -> str:
    return folded(flattened(stem))
