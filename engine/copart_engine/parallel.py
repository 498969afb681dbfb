"""Using every core for work that is done image by image."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8  # beyond this, the Python between kernels is the limit


def each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`map` on threads, which suffice because kernels release the GIL."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        return list(pool.map(function, items))
