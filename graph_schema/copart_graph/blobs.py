"""Image bytes, kept under the hash of their content."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Protocol

from copart_graph.errors import StoreError

_WRITERS = 16  # a disk serves waiting syncs together, so many small files go faster at once


def content_hash(data: bytes) -> str:
    """An image's identity: the first 128 bits of its SHA-256. It is part of many keys."""
    return hashlib.sha256(data).hexdigest()[:32]


class Blobs(Protocol):
    def put(self, blobs: Mapping[str, Callable[[], bytes]]) -> None:
        """Store what each function reads, under its hash. All is durable when this returns."""

    def get(self, digest: str) -> bytes: ...


class FolderBlobs:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def put(self, blobs: Mapping[str, Callable[[], bytes]]) -> None:
        paths = {self._path(digest): read for digest, read in blobs.items()}
        new = [path for path in paths if not path.exists()]
        try:
            with ThreadPoolExecutor(_WRITERS) as writers:
                list(writers.map(lambda path: write_whole(path, paths[path]()), new))
            if new:
                _sync_folders({self._folder, *(path.parent for path in new)})
        except OSError as error:
            raise StoreError(
                f"Images cannot be written to {self._folder}: {error.strerror}. "
                "Make room or mend the permissions, and send them again."
            ) from error

    def get(self, digest: str) -> bytes:
        try:
            return self._path(digest).read_bytes()
        except OSError as error:
            raise StoreError(
                f"The stored image {self._path(digest)} cannot be read: {error.strerror}. "
                "Learning the same file again restores it."
            ) from error

    def _path(self, digest: str) -> Path:
        return self._folder / digest[:2] / digest


def write_whole(path: Path, data: bytes) -> None:
    """Write a file that only its user can read, and that nobody ever sees half written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, partial = tempfile.mkstemp(dir=path.parent, suffix=".partial")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        Path(partial).replace(path)
    finally:
        Path(partial).unlink(missing_ok=True)


def _sync_folders(folders: Iterable[Path]) -> None:
    if os.name != "posix":  # elsewhere a folder cannot be opened
        return
    for folder in folders:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
