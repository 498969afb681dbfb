"""Compiling kernels, and knowing whether that has been done. Importing this is cheap."""

import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE = Path(__file__).parent
_KERNEL = re.compile(r"^@\w*kernel", re.MULTILINE)
_IMPORT = re.compile(r"^from copart_engine([\w.]*) import ([\w, ]*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first call, keep the result on disk, and release the GIL."""
    return _compiled(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so can do without counting references to its arrays.

    In a function that is called for every pixel or part, that counting is most of the time.
    """
    return _compiled(function, _nrt=False)


def _compiled(function: Function, **options: bool) -> Function:
    from numba import njit

    dispatcher = njit(cache=True, nogil=True, **options)(function)
    _drop_outdated(Path(function.__code__.co_filename), Path(dispatcher.stats.cache_path))
    return cast(Function, dispatcher)


@cache
def _drop_outdated(source: Path, folder: Path) -> None:
    """Numba notices changes only in a kernel's own file, and not in what that imports."""
    texts = "".join(map(_text_of, sorted(_with_imports([source]))))
    stamp = folder / f"{source.stem}.{hashlib.sha256(texts.encode()).hexdigest()[:16]}.sources"
    if not stamp.exists():
        with suppress(OSError):
            for suffix in ("nbi", "nbc", "sources"):
                for outdated in set(folder.glob(f"{source.stem}.*.{suffix}")) - {stamp}:
                    outdated.unlink(missing_ok=True)
            stamp.touch()


@cache
def _text_of(source: Path) -> str:
    return source.read_text("utf-8")


def _with_imports(sources: Iterable[Path]) -> set[Path]:
    """These files, and all of the engine that they import."""
    waiting = list(sources)
    found = set(waiting)
    while waiting:
        for module, names in _IMPORT.findall(_text_of(waiting.pop())):
            base = _SOURCE.joinpath(*module.split("."))
            files = {base.with_suffix(".py"), *(base / f"{n}.py" for n in names.split(", "))}
            waiting += (new := {file for file in files - found if file.is_file()})
            found |= new
    return found


def is_cached() -> bool:
    """Whether `warm_up` has run for this source, Python and Numba."""
    return _stamp().exists()


def note_cached() -> None:
    with suppress(OSError):  # without a stamp, the next run merely announces compiling again
        _stamp().parent.mkdir(parents=True, exist_ok=True)
        _stamp().touch()


@cache
def _kernel_sources() -> set[Path]:
    """The files that have kernels, and all that those import."""
    return _with_imports(p for p in _SOURCE.rglob("*.py") if _KERNEL.search(_text_of(p)))


def _stamp() -> Path:
    """A file that lies where Numba's cache does, so that they are wiped together."""
    sources = [(str(path), path.stat().st_mtime_ns) for path in sorted(_kernel_sources())]
    digest = hashlib.sha256(repr((sources, sys.version, version("numba"))).encode()).hexdigest()
    beside = _SOURCE / "__pycache__" if os.access(_SOURCE, os.W_OK) else None
    folder = os.environ.get("NUMBA_CACHE_DIR") or beside or Path.home() / ".cache" / "numba"
    return Path(folder) / f"copart-{digest[:16]}.compiled"
