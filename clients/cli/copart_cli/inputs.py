"""The images that a command was pointed at."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from copart import InputError, Rejection
from copart.sources import NamedFile, find_files, real_path
from copart_cli.interrupts import remove_if_cut_short
from copart_cli.target import Target
from copart_cli.terminal import Skipped, count, note
from copart_cli.video import VIDEO_SUFFIXES, VideoError, is_video, read_frames


@dataclass(frozen=True)
class Inputs:
    paths: Sequence[Path]
    every: int | None = None  # of a video's frames
    sample: int | None = None


@contextmanager
def open_inputs(
    inputs: Inputs, target: Target, skipped: Skipped, out: Path | None = None
) -> Iterator[list[NamedFile]]:
    """The chosen images. A video's frames are files too, until the block ends."""
    found = _find(inputs, target, skipped, out)
    step = inputs.every or 1
    picks = _sample(found, step, inputs.sample) if inputs.sample else None
    with tempfile.TemporaryDirectory(prefix="copart-frames-") as scratch:
        remove_if_cut_short(scratch)
        files = []
        for place, file in enumerate(found):
            numbers = None if picks is None else picks[place]
            if is_video(path_of(file)):
                files += _save_frames(file, step, numbers, Path(scratch, str(place)), skipped)
            elif numbers is None or numbers:
                files.append(file)
        if not files:
            raise InputError(
                f"No images were found in {', '.join(map(str, inputs.paths))}. Copart searches "
                "folders for PNG, JPEG, WebP, GIF, BMP, TIFF, AVIF and HEIC files, and passes "
                "over hidden ones. With --every N it also takes the videos there."
            )
        yield files


def path_of(file: NamedFile) -> Path:
    assert isinstance(file.content, Path)
    return file.content


def _find(inputs: Inputs, target: Target, skipped: Skipped, out: Path | None) -> list[NamedFile]:
    """Every image and video, less Copart's own files where those lie within a path."""
    roots = [real_path(path) for path in inputs.paths]
    own = [
        real_path(folder)
        for folder in (target.folder, out)
        if folder and not any(root.is_relative_to(real_path(folder)) for root in roots)
    ]
    nested = [folder for folder in own if any(folder.is_relative_to(root) for root in roots)]
    named = set(inputs.paths)
    return [
        file
        for file in find_files(inputs.paths, skipped, VIDEO_SUFFIXES)
        if not any(real_path(path_of(file)).is_relative_to(folder) for folder in nested)
        # A stray film in a folder of pictures would outnumber them.
        and (inputs.every or path_of(file) in named or not is_video(path_of(file)))
    ]


def _sample(files: Sequence[NamedFile], step: int, size: int) -> list[set[int]]:
    """The frames to take of each file, evenly spread over all. An image is its own frame 0."""
    frames = [
        (place, number)
        for place, file in enumerate(files)
        for number in range(0, _count_frames(path_of(file)), step)
    ]
    size = min(size, len(frames))
    note(f"Taking {size:,} of {count(len(frames), 'image')}, evenly spread.")
    picks: list[set[int]] = [set() for _ in files]
    for place, number in (frames[n * len(frames) // size] for n in range(size)):
        picks[place].add(number)
    return picks


def _count_frames(path: Path) -> int:
    if not is_video(path):
        return 1
    frames = 0
    with suppress(VideoError, OSError):  # saving its frames reports these
        for _ in read_frames(path, lambda number: False):
            frames += 1
    return frames


def _save_frames(
    video: NamedFile, step: int, numbers: set[int] | None, folder: Path, skipped: Skipped
) -> list[NamedFile]:
    def wanted(number: int) -> bool:
        return number % step == 0 if numbers is None else number in numbers

    hint = " To take fewer, pass --every N." if step == 1 and numbers is None else ""
    note(f"Reading frames of {video.name}.{hint}")
    folder.mkdir()
    frames = []
    try:
        for number, png in read_frames(path_of(video), wanted):
            if png:
                path = folder / f"{number:06}.png"
                path.write_bytes(png)
                frames.append(NamedFile(f"{video.name}/{path.name}", path))
    except VideoError as error:
        skipped(Rejection(name=video.name, reason=str(error)))
    except PermissionError:
        skipped(Rejection(name=video.name, reason="permission denied"))
    return frames
