"""Putting exports and archives on disk, without harm to what is there."""

import json
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath
from typing import IO

from copart.errors import CopartError, InputError
from copart.models import ArchiveSummary, ExportFormat, ExportSummary
from copart.zips import Content, as_chunks, read_zip

SUMMARY_FILE, LIST_FILE, MANIFEST_FILE = "export.json", "files.jsonl", "manifest.json"


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes its place only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("w+b") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_file(path: Path, content: Content) -> None:
    with whole_file(path) as file:
        file.writelines(as_chunks(content))


@contextmanager
def using(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Explains what goes wrong with a caller's file or folder."""
    try:
        yield Path(path).expanduser()
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror or error}. Check the path, its rights and free space."
        ) from error


def scratch_near(folder: Path) -> IO[bytes]:
    """On the same disk, since the usual place for temporary files may be in memory."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    return tempfile.TemporaryFile(dir=existing)


def extract_export(zipped: IO[bytes], out: Path) -> ExportSummary:
    """It replaces an earlier export in the same format, and overwrites nothing else."""
    with _readable():
        notes = {e.path: e for e in read_zip(zipped) if e.path in (SUMMARY_FILE, LIST_FILE)}
        summary = ExportSummary.model_validate_json(b"".join(notes[SUMMARY_FILE].chunks()))
        earlier = _format_in(out)
        for entry in read_zip(zipped):
            path = _within(out, entry.path)
            ours = earlier == summary.format or (earlier and entry.path in notes)
            if not ours and path.exists():
                raise InputError(f"The export would overwrite {path}. Choose another folder.")
        clear_export(out, summary.format)
        for entry in notes.values():  # first, so that what an interruption leaves is known
            write_file(out / entry.path, entry.chunks())
        for entry in read_zip(zipped):
            if entry.path not in notes:
                write_file(out / entry.path, entry.chunks())
    return summary


def clear_export(out: Path, output_format: ExportFormat) -> None:
    """Remove an earlier export's files, or an image could stay on both sides of a split."""
    if _format_in(out) != output_format or not (out / LIST_FILE).exists():
        return
    with (out / LIST_FILE).open("rb") as lines:
        for line in lines:
            with suppress(ValueError, KeyError, TypeError):  # the list may have been edited
                _within(out, json.loads(line)["file"]).unlink(missing_ok=True)


def summarise_archive(zipped: IO[bytes]) -> ArchiveSummary:
    with _readable():
        found = {entry.path: entry for entry in read_zip(zipped) if entry.path == MANIFEST_FILE}
        return ArchiveSummary.model_validate_json(b"".join(found[MANIFEST_FILE].chunks()))


def _format_in(out: Path) -> ExportFormat | None:
    try:
        return ExportSummary.model_validate_json((out / SUMMARY_FILE).read_bytes()).format
    except (OSError, ValueError):
        return None


def _within(out: Path, relative: str) -> Path:
    path = PureWindowsPath(relative)  # which takes either slash, and knows of drives
    if path.anchor or ".." in path.parts or not path.parts:
        raise ValueError(f"'{relative}' leads out of the folder")
    return out / relative


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError) as error:
        raise CopartError(
            f"The server's answer cannot be used ({error}). Check that it is a Copart server of "
            "the same release as this client, and try again."
        ) from error
