"""Using every core for work that is done image by image."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

THREADS = min(os.cpu_count() or 1, 8)  # beyond this, the Python between kernels is the limit

_NAME = "copart-each"


def each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`map` on threads, which suffice because kernels release the GIL."""
    if threading.current_thread().name.startswith(_NAME):  # every core is at work already
        return [function(item) for item in items]
    with ThreadPoolExecutor(THREADS, _NAME) as pool:
        return list(pool.map(function, items))
