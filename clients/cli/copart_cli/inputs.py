"""The images that a command was pointed at."""

from collections.abc import Sequence
from pathlib import Path

from copart import InputError
from copart.sources import NamedFile, find_files
from copart_cli.target import Target
from copart_cli.terminal import Skipped


def find_inputs(
    paths: Sequence[Path], target: Target, skipped: Skipped, out: Path | None = None
) -> list[NamedFile]:
    """Every image under the paths, less Copart's own files where those lie within a path."""
    roots = [path.resolve() for path in paths]
    own = [
        folder.resolve()
        for folder in (target.folder, out)
        if folder and not any(root.is_relative_to(folder.resolve()) for root in roots)
    ]
    nested = [folder for folder in own if any(folder.is_relative_to(root) for root in roots)]
    files = [
        file
        for file in find_files(paths, skipped)
        if not any(path_of(file).resolve().is_relative_to(folder) for folder in nested)
    ]
    if not files:
        raise InputError(
            f"No images were found in {', '.join(map(str, paths))}. Copart searches folders for "
            "PNG, JPEG, WebP, GIF, BMP, TIFF and AVIF files, and passes over hidden ones."
        )
    return files


def path_of(file: NamedFile) -> Path:
    assert isinstance(file.content, Path)
    return file.content
