"""Where a command works: a data folder or a server, and a collection there."""

import os
import shlex
from dataclasses import dataclass
from pathlib import Path

from copart import Client, InputError

_DEFAULT_FOLDER = Path("copart-data")


@dataclass(frozen=True)
class Target:
    folder: Path | None
    url: str | None
    collection: str
    options: tuple[str, ...]  # what another command needs in order to work in the same place

    def open(self) -> Client:
        return Client(self.url, path=self.folder, collection=self.collection)

    def open_existing(self) -> Client:
        """For commands that only read, so that a mistyped path leaves no new folder behind."""
        if self.is_blank:
            raise InputError(
                f"Nothing has been learned in {self.folder}. Check --data, or first run: "
                + self.command("learn FOLDER")
            )
        return self.open()

    @property
    def is_blank(self) -> bool:
        return self.folder is not None and not (self.folder / "format").exists()

    def command(self, words: str) -> str:
        return f"copart {words} {shlex.join(self.options)}".rstrip()


def choose_target(data: Path | None, url: str | None, collection: str) -> Target:
    """An option beats a variable, and of the variables a URL beats a folder."""
    if data is not None and url is not None:
        raise InputError("--data and --url name two different places. Give one of them.")
    options = ["--data", str(data)] if data is not None else ["--url", url] if url else []
    if collection != (os.environ.get("COPART_COLLECTION") or "default"):
        options += ["--collection", collection]
    if data is None and url is None:
        url = os.environ.get("COPART_URL") or None
    return Target(choose_folder(data) if url is None else None, url, collection, tuple(options))


def choose_folder(data: Path | None) -> Path:
    return (data or Path(os.environ.get("COPART_DATA") or _DEFAULT_FOLDER)).expanduser()
