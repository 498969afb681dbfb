"""Which images discovery sees together. One call of it can take only so many pixels."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate

from copart_graph.images import StoredImage

_IMAGES_TO_COMPARE = 4  # with fewer, discovery cannot see a thing recur between images
_MOST_PIXELS = 34_000_000  # four 4K screens


def budget_for(images: Sequence[StoredImage], usual: int) -> int:
    """The pixels that discovery may take at once: more than usual where the images are large.

    The size that counts is that of the image which holds the median pixel, so that one large
    image among many small ones does not enlarge every wave.
    """
    sizes = sorted(image.pixels for image in images)
    half = sum(sizes) / 2
    typical = next((s for s, upto in zip(sizes, accumulate(sizes), strict=True) if upto > half), 0)
    return max(usual, min(_IMAGES_TO_COMPARE * typical, _MOST_PIXELS))


def split_into_waves(images: Sequence[StoredImage], budget: int) -> list[list[StoredImage]]:
    """Cut the images, in order, into runs of even size that hold about `budget` pixels at most."""
    total = sum(image.pixels for image in images)
    count = math.ceil(total / budget)
    waves: list[list[StoredImage]] = []
    before, share, held = 0, -1, 0
    for image in images:
        previous, share = share, (before + image.pixels // 2) * count // total
        if share != previous or held + image.pixels > max(budget, _MOST_PIXELS):
            waves.append([])
            held = 0
        waves[-1].append(image)
        before, held = before + image.pixels, held + image.pixels
    return waves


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
