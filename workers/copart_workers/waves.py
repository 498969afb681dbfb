"""Which images discovery sees together. One call of it can take only so many pixels."""

import math
from collections.abc import Iterable, Sequence

from copart_graph.images import StoredImage


def split_into_waves(images: Sequence[StoredImage], budget: int) -> list[list[StoredImage]]:
    """Cut the images, in order, into runs of even size that hold about `budget` pixels at most."""
    total = sum(image.pixels for image in images)
    count = math.ceil(total / budget)
    waves: list[list[StoredImage]] = [[] for _ in range(count)]
    before = 0
    for image in images:
        middle = before + image.pixels // 2
        waves[middle * count // total].append(image)
        before += image.pixels
    return [wave for wave in waves if wave]


def take_within(images: Iterable[StoredImage], budget: int) -> list[StoredImage]:
    """The earliest of the images that fit in so many pixels, each once."""
    taken: dict[str, StoredImage] = {}
    for image in images:
        if image.hash not in taken and image.pixels <= budget:
            taken[image.hash] = image
            budget -= image.pixels
    return list(taken.values())


def top_up(
    wave: Sequence[StoredImage], earlier: Iterable[StoredImage], budget: int
) -> list[StoredImage]:
    """The wave with as many earlier images as fit, in an order that depends on content alone."""
    room = budget - sum(image.pixels for image in wave)
    return sorted([*wave, *take_within(earlier, room)], key=lambda image: image.hash)
