"""From users' names to paths that are safe and distinct on every file system."""

import re
import sqlite3
import unicodedata
from collections.abc import Iterable

_UNSAFE = re.compile('[<>:"/\\\\|?*\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]')
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_EXTENSION = re.compile(r"(?<=[^/\\])\.[A-Za-z][A-Za-z0-9]{0,4}$")
_PART_BYTES, _PATH_BYTES = 200, 700  # with room for a number, a suffix and the folder above


def safe_part(text: str) -> str:
    """One name of a file or folder: not hidden, not too long, and not a device on Windows."""
    part = _UNSAFE.sub("_", text).encode()[:_PART_BYTES].decode(errors="ignore")
    part = re.sub(r"^\.|[. ]$", "_", part) or "_"
    return f"_{part}" if _DEVICE.match(part) else part


def stem_of(name: str) -> str:
    return _EXTENSION.sub("", name)


def flattened(name: str) -> str:
    return "_".join(_parts(name))


class FileNames:
    """The paths that are taken. They are kept on disk, since there may be millions."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        # A response is made on one thread after another.
        self._taken = sqlite3.connect("", check_same_thread=False)
        self._taken.execute("CREATE TABLE taken(path TEXT PRIMARY KEY, rivals INT) WITHOUT ROWID")
        for path in reserved:
            self._add(path)

    def close(self) -> None:
        self._taken.close()

    def take(self, name: str, suffix: str) -> str:
        """A path like `name`, with this suffix in place of its own. Without one, it stays whole."""
        *folders, last = _parts(name)
        while len("/".join(folders).encode(errors="replace")) > _PATH_BYTES - _PART_BYTES:
            del folders[0]
        parent = ""
        for folder in map(safe_part, folders):
            while self._has(parent + folder):  # a file has that name
                folder += "_"
            parent += f"{folder}/"
            self._add(parent)
        stem = parent + safe_part(stem_of(last) if suffix else last)
        path = first = stem + suffix
        if not self._is_free(path) and not last.lower().endswith(suffix.lower()):
            path = parent + safe_part(last) + suffix
        while not self._is_free(path):
            path = f"{stem}-{self._count_rival(first)}{suffix}"
        self._add(path)
        return path

    def _is_free(self, path: str) -> bool:
        return not (self._has(path) or self._has(f"{path}/"))

    def _has(self, path: str) -> bool:
        found = self._taken.execute("SELECT 1 FROM taken WHERE path = ?", [_folded(path)])
        return found.fetchone() is not None

    def _add(self, path: str) -> None:
        self._taken.execute("INSERT OR IGNORE INTO taken VALUES (?, 1)", [_folded(path)])

    def _count_rival(self, path: str) -> int:
        self._add(path)
        key = [_folded(path)]
        self._taken.execute("UPDATE taken SET rivals = rivals + 1 WHERE path = ?", key)
        return int(
            self._taken.execute("SELECT rivals FROM taken WHERE path = ?", key).fetchone()[0]
        )


def _parts(name: str) -> list[str]:
    return [part for part in name.split("/") if part not in ("", ".", "..")] or ["_"]


def _folded(path: str) -> str:
    """Some file systems ignore case, and how an accent is spelled."""
    return unicodedata.normalize("NFD", path).casefold()
