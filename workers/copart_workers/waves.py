"""Which images discovery sees together. One call of it can take only so much."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from copart_engine.photo.sizes import PHOTOS_PER_WAVE
from copart_graph.images import StoredImage

_IMAGES_TO_COMPARE = 4  # with fewer, discovery cannot see a thing recur between images
_MOST_PIXELS = 34_000_000  # four 4K screens
_FEWEST_PHOTOS = 128  # that a wave is topped up to; each earlier one costs as much as a new one


@dataclass(frozen=True)
class Budget:
    """What one call of discovery may take: pixels, or else photos, which it sees shrunk."""

    amount: int
    photos: bool = False

    def cost(self, *images: StoredImage) -> int:
        return len(images) if self.photos else sum(image.pixels for image in images)


def budget_for(images: Sequence[StoredImage], usual: int, descriptor: str | None = None) -> Budget:
    """More than the usual pixels where the images are large.

    The size that counts is that of the image which holds the median pixel, so that one large
    image among many small ones does not enlarge every wave.
    """
    if descriptor == "photo":
        return Budget(min(max(2 * len(images), _FEWEST_PHOTOS), PHOTOS_PER_WAVE), photos=True)
    sizes = sorted(image.pixels for image in images)
    half = sum(sizes) / 2
    typical = next((s for s, upto in zip(sizes, accumulate(sizes), strict=True) if upto > half), 0)
    return Budget(max(usual, min(_IMAGES_TO_COMPARE * typical, _MOST_PIXELS)))


def room_for(images: Sequence[StoredImage], usual: int, descriptor: str | None) -> Budget:
    """The most that a wave of such images may hold."""
    return Budget(PHOTOS_PER_WAVE, True) if descriptor == "photo" else budget_for(images, usual)


def split_into_waves(images: Sequence[StoredImage], budget: Budget) -> list[list[StoredImage]]:
    """Cut the images, in order, into runs of even size that hold about the budget at most."""
    total = budget.cost(*images)
    count = math.ceil(total / budget.amount)
    waves: list[list[StoredImage]] = []
    before, share, held = 0, -1, 0
    for image in images:
        cost = budget.cost(image)
        previous, share = share, (before + cost // 2) * count // total
        if share != previous or held + cost > max(budget.amount, _MOST_PIXELS):
            waves.append([])
            held = 0
        waves[-1].append(image)
        before, held = before + cost, held + cost
    return waves


def take_within(images: Iterable[StoredImage], budget: Budget, spent: int = 0) -> list[StoredImage]:
    """The earliest of the images that fit in what is left of the budget, each once."""
    taken: dict[str, StoredImage] = {}
    for image in images:
        if image.hash not in taken and spent + budget.cost(image) <= budget.amount:
            taken[image.hash] = image
            spent += budget.cost(image)
    return list(taken.values())


def top_up(
    wave: Sequence[StoredImage], earlier: Iterable[StoredImage], budget: Budget
) -> list[StoredImage]:
    """The wave with as many earlier images as fit, in an order that depends on content alone."""
    added = take_within(earlier, budget, budget.cost(*wave))
    return sorted([*wave, *added], key=lambda image: image.hash)
