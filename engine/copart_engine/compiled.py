"""Compiling kernels, and knowing whether that has been done. Importing this is cheap."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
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
    from numba import njit

    return cast(Function, njit(cache=True, nogil=True)(function))


def inner_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so can do without counting references to its arrays.

    In a function that is called for every pixel or part, that counting is most of the time.
    """
    from numba import njit

    return cast(Function, njit(cache=True, nogil=True, _nrt=False)(function))


def is_cached() -> bool:
    """Whether `warm_up` has run for this source, Python and Numba."""
    return _stamp().exists()


def drop_outdated() -> None:
    """Delete what was compiled in a checkout whose source has changed since.

    Numba notices changes only in a kernel's own file, and not in what that imports.
    """
    outdated = set(_SOURCE.glob("__pycache__/copart-*.compiled")) - {_stamp()}
    with suppress(OSError):
        for path in [*_SOURCE.rglob("*.nb[ic]"), *outdated] if outdated else []:
            path.unlink(missing_ok=True)


def note_cached() -> None:
    with suppress(OSError):  # without a stamp, the next run merely announces compiling again
        _stamp().parent.mkdir(parents=True, exist_ok=True)
        _stamp().touch()


@cache
def _kernel_sources() -> set[Path]:
    """The files that have kernels, and all that those import."""
    texts = {path: path.read_text("utf-8") for path in _SOURCE.rglob("*.py")}
    waiting = [path for path, text in texts.items() if _KERNEL.search(text)]
    found = set(waiting)
    while waiting:
        for module, names in _IMPORT.findall(texts[waiting.pop()]):
            base = _SOURCE.joinpath(*module.split("."))
            files = {base.with_suffix(".py"), *(base / f"{n}.py" for n in names.split(", "))}
            waiting += (new := (files & texts.keys()) - found)
            found |= new
    return found


def _stamp() -> Path:
    """A file that lies where Numba's cache does, so that they are wiped together."""
    sources = [(str(path), path.stat().st_mtime_ns) for path in sorted(_kernel_sources())]
    digest = hashlib.sha256(repr((sources, sys.version, version("numba"))).encode()).hexdigest()
    beside = _SOURCE / "__pycache__" if os.access(_SOURCE, os.W_OK) else None
    folder = os.environ.get("NUMBA_CACHE_DIR") or beside or Path.home() / ".cache" / "numba"
    return Path(folder) / f"copart-{digest[:16]}.compiled"
