"""From what callers have (paths, folders, bytes, PIL images, arrays) to named files."""

import errno
import io
import os
import re
import stat
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

from copart.errors import InputError
from copart.models import Rejection

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from PIL.Image import Image

Source: TypeAlias = "str | os.PathLike[str] | bytes | Image | NDArray[Any] | NamedFile"

_IMAGE_SUFFIXES = frozenset(
    """.apng .avif .bmp .gif .heic .heif .hif .ico .jfif .jpe .jpeg .jpg .pbm .pgm .png .pnm .ppm
    .qoi .tga .tif .tiff .webp""".split()  # noqa: SIM905
)
# The page's files.js has the same. TGA has no signature.
_SIGNATURE = re.compile(
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II[*+]\0|MM\0[*+]|RIFF.{4}WEBP|BM.{4}\0{4}|qoif\0"
    rb"|.{4}ftyp(avi[fs]|hei[cxms]|hev[cxms]|m[is]f1)|\0\0\x01\0[^\0]\0|P[1-6](\r?\n#|\s+\d+\s+\d)",
    re.DOTALL,
)


@dataclass(frozen=True)
class NamedFile:
    name: str
    content: Path | bytes

    def read(self) -> bytes:
        if isinstance(self.content, bytes):
            return self.content
        if self.content.is_fifo() or self.content.is_char_device():  # it might never end
            raise OSError(errno.EINVAL, "It is a pipe or a device, not a file")
        return self.content.read_bytes()


def find_files(
    sources: "Source | Iterable[Source]",
    reject: Callable[[Rejection], None],
    other_suffixes: frozenset[str] = frozenset(),
) -> list[NamedFile]:
    """Name every image once. Those in a folder get their path within it, and come in name order.

    A file that is plainly no image is passed over even if it is named, as `*` would name it.
    """
    wanted = partial(_may_be_image, suffixes=_IMAGE_SUFFIXES | other_suffixes)
    files = [
        file
        for number, source in enumerate(_as_iterable(sources))
        for file in _files_of(source, number, wanted, reject)
        if not _is_path(source) or Path(source) != file.content or wanted(Path(source))
    ]
    return list({_identity(n, f): f for n, f in enumerate(_with_distinct_names(files))}.values())


def list_files(
    sources: "Source | Iterable[Source]", reject: Callable[[Rejection], None]
) -> list[NamedFile]:
    """One file for each source, in order and with repeats. A folder stands for its images."""
    wanted = partial(_may_be_image, suffixes=_IMAGE_SUFFIXES)
    return _with_distinct_names(
        [
            file
            for number, source in enumerate(_as_iterable(sources))
            for file in _files_of(source, number, wanted, reject, may_be_empty=False)
        ]
    )


def require_paths(sources: "Source | Iterable[Source]") -> list[Source]:
    """The sources, once it is sure that each path among them exists."""
    listed = list(_as_iterable(sources))
    for path in filter(_is_path, listed):
        try:
            Path(path).stat()
        except OSError as error:
            name = _text(os.fspath(path))
            raise InputError(f"{name}: {_reason(error)}. Check the path.") from error
    return listed


def find_one_file(source: Source) -> NamedFile:
    """One image, read now. A file is taken whatever it is called, since it was chosen by name."""
    if isinstance(source, str | os.PathLike):
        source = NamedFile(_text(os.fspath(source)), Path(source))
    elif isinstance(source, bytes):
        source = NamedFile("image", source)
    elif not isinstance(source, NamedFile):
        source = NamedFile("image.png", _to_png(source))
    try:
        return NamedFile(source.name, source.read())
    except OSError as error:
        raise InputError(f"{source.name}: {_reason(error)}. Give one image file.") from error


def read_in_groups(
    files: Iterable[NamedFile],
    most_files: int,
    most_bytes: int,
    reject: Callable[[Rejection], None],
) -> Iterator[list[tuple[str, bytes]]]:
    """Read files into groups that each suit one request."""
    group: list[tuple[str, bytes]] = []
    size = 0
    for file in files:
        try:
            data = file.read()
        except OSError as error:
            reject(Rejection(name=file.name, reason=_reason(error)))
            continue
        if group and (len(group) == most_files or size + len(data) > most_bytes):
            yield group
            group, size = [], 0
        group.append((file.name, data))
        size += len(data)
    if group:
        yield group


def starts_like_image(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return bool(_SIGNATURE.match(file.read(24)))
    except OSError:
        return False


def real_path(path: Path) -> Path:
    """Unlike `Path.resolve`, this does not raise on a link that loops."""
    return Path(os.path.realpath(path))


def _as_iterable(sources: Any) -> Iterable[Any]:
    if hasattr(sources, "ndim"):
        return sources if sources.ndim == 4 else [sources]
    single = isinstance(sources, str | bytes | os.PathLike) or not isinstance(sources, Iterable)
    return [sources] if single else sources


def _is_path(source: object) -> "TypeGuard[str | os.PathLike[str]]":
    return isinstance(source, str | os.PathLike)


def _files_of(
    source: Any,
    number: int,
    wanted: Callable[[Path], bool],
    reject: Callable[[Rejection], None],
    *,
    may_be_empty: bool = True,
) -> list[NamedFile]:
    if isinstance(source, NamedFile):
        return [source]
    if isinstance(source, bytes):
        return [NamedFile(f"image-{number}", source)]
    if not _is_path(source):
        return [NamedFile(f"image-{number}.png", _to_png(source))]
    path = Path(source)
    try:
        path.stat()
    except OSError as error:
        reject(Rejection(name=_text(str(path)), reason=_reason(error)))
        return []
    if not path.is_dir():
        return [NamedFile(_text(path.name), path)]
    found = sorted(filter(wanted, _walk(path, reject)))
    if not found and not may_be_empty:
        reject(Rejection(name=_text(str(path)), reason="the folder holds no images"))
    return [NamedFile(_text(file.relative_to(path).as_posix()), file) for file in found]


def _walk(root: Path, reject: Callable[[Rejection], None]) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        reject(Rejection(name=_text(str(error.filename)), reason=_reason(error)))

    seen = set(real_path(root).parents)  # a link to one of these leads back here
    for folder, folders, names in os.walk(root, onerror=unreadable, followlinks=True):
        real = real_path(Path(folder))
        if real in seen:  # a link that loops
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(folder, name) for name in names if not name.startswith("."))


def _may_be_image(path: Path, suffixes: frozenset[str]) -> bool:
    """A file that is named like an image counts even if broken, so that it gets reported."""
    with suppress(OSError):  # reading it will report the cause
        if not stat.S_ISREG(path.stat().st_mode):
            return False
    is_sidecar = path.name.startswith("._")  # macOS keeps a file's attributes under its suffix
    return (path.suffix.lower() in suffixes and not is_sidecar) or starts_like_image(path)


def _with_distinct_names(files: list[NamedFile]) -> list[NamedFile]:
    """Put folder names in front of the names that different files share."""
    while True:
        uses = Counter(name for name, _ in {_identity(n, file) for n, file in enumerate(files)})
        longer = [_with_parent(file) if uses[file.name] > 1 else file for file in files]
        if longer == files:
            return files
        files = longer


def _identity(place: int, file: NamedFile) -> tuple[str, object]:
    return file.name, real_path(file.content) if isinstance(file.content, Path) else place


def _with_parent(file: NamedFile) -> NamedFile:
    if isinstance(file.content, bytes):
        return file
    parts = Path(os.path.abspath(file.content)).parts[1:]  # noqa: PTH100 (keeps links' own names)
    return replace(file, name=_text("/".join(parts[-(file.name.count("/") + 2) :])))


def _to_png(source: Any) -> bytes:
    import numpy as np
    from PIL import Image

    from copart.appearance import displayed

    if isinstance(source, np.ndarray):
        if source.dtype != np.uint8 or source.shape[2:] not in ((), (3,), (4,)) or source.ndim < 2:
            raise InputError(
                f"An array of {source.dtype} with shape {source.shape} is not an image. Pass uint8 "
                "with shape (height, width), (height, width, 3) or (height, width, 4)."
            )
        source = Image.fromarray(source)
    if not isinstance(source, Image.Image):
        raise InputError(
            f"A {type(source).__name__} is not an image. "
            "Pass a path, bytes, a PIL image or an array."
        )
    file = io.BytesIO()
    try:
        displayed(source).save(file, "PNG")
    except (OSError, ValueError, SystemError) as error:
        raise InputError(f"The image cannot be encoded: {error}.") from error
    return file.getvalue()


def _text(name: str) -> str:
    """A file's name may hold bytes that are not UTF-8. They are spelled out."""
    return os.fsencode(name).decode(errors="backslashreplace")


def _reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
