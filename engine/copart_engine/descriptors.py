"""What differs between kinds of image, behind one interface, and the choice between them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import cv2
import numpy as np

from copart_engine.background import update_backgrounds
from copart_engine.co_parts import Seed, Spent, find_seeds
from copart_engine.exact import candidates as exact_candidates
from copart_engine.exact import refinement as exact_refinement
from copart_engine.exact.matcher import ExactMatcher
from copart_engine.hypotheses import Matcher
from copart_engine.masks import colour_distance, dilated
from copart_engine.observation import observe
from copart_engine.part_table import PartTable, tabulate_parts
from copart_engine.records import Integers, Memory, Pixels
from copart_engine.selection import Selection
from copart_engine.settings import EXACT, SOFT, Settings
from copart_engine.soft import candidates as soft_candidates
from copart_engine.soft import refinement as soft_refinement
from copart_engine.soft.matcher import SoftMatcher
from copart_engine.templates import Template

_TRIAL_PIXELS = 500_000
_TRIAL_SEEDS = 15
_NEAR_MISS = 48  # levels; a larger difference is another colour, not the same one disturbed
_FEW_NEAR_MISSES = 0.05  # of the pixels that recur


@dataclass(frozen=True)
class Descriptor:
    name: str
    settings: Settings
    matcher: Callable[[Sequence[Template], Settings], Matcher]
    # For each seed that is stacked, its template or None. It marks the parts that are spent.
    candidates: Callable[
        [Selection, PartTable, Iterator[Seed], Integers], Iterator[Template | None]
    ]
    # Each survivor with a better estimate of it, or with a look-alike that it was hiding.
    refinements: Callable[[Selection], Iterator[tuple[Template, Template]]]
    look_alikes: Callable[[Selection], Iterator[Template]]


EXACT_PIXELS = Descriptor(
    "exact",
    EXACT,
    ExactMatcher,
    exact_candidates.seeds_to_candidates,
    exact_refinement.refinements,
    look_alikes=lambda selection: iter(()),  # their differing pixels are seeds like any other
)
SOFT_PIXELS = Descriptor(
    "soft",
    SOFT,
    SoftMatcher,
    soft_candidates.seeds_to_candidates,
    soft_refinement.refinements,
    soft_refinement.look_alikes,
)


def descriptor_of(memory: Memory) -> Descriptor:
    """The one that memory was learned with."""
    return SOFT_PIXELS if any(view.noise for view in memory.views) else EXACT_PIXELS


def choose_descriptor(images: Sequence[Pixels]) -> Descriptor:
    """Exact, unless the things that recur best in a sample of the images only nearly do."""
    return EXACT_PIXELS if near_misses(images) < _FEW_NEAR_MISSES else SOFT_PIXELS


def near_misses(images: Sequence[Pixels]) -> float:
    """The share of a typical seed's edge pixels that recur only nearly."""
    sizes = np.cumsum([image.size // 3 for image in images])
    sample = images[: max(int(np.searchsorted(sizes, _TRIAL_PIXELS)), EXACT.least_occurrences)]
    backgrounds = update_backgrounds(sample, Memory()).backgrounds
    parts = tabulate_parts([observe(image, backgrounds) for image in sample], EXACT)
    spent, shares = np.zeros(len(parts.areas), np.int64), []
    settings = EXACT._replace(nearly_as_good=0.3, probes=1000)  # not only the luckiest matches
    seeds = find_seeds(parts, spent == 0, spent, np.random.default_rng(0), settings)
    for seed in islice(seeds, _TRIAL_SEEDS):
        spent[seed.parts] |= Spent.THIS_ROUND
        shares.append((_near_misses_of(sample, seed), len(seed.points)))
    if not shares:
        return 0.0
    values, weights = np.array(shares).T  # specks of texture recur too, so weigh by size
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _near_misses_of(images: Sequence[Pixels], seed: Seed) -> float:
    first = images[seed.places[0, 0]]
    mask = np.zeros(first.shape[:2], bool)
    mask[seed.points[:, 1], seed.points[:, 0]] = True
    steps = cv2.morphologyEx(first, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)).max(2)
    # Flat colour is the same at any pose and between any pixels, so only edges tell.
    rows, columns = np.nonzero(~dilated(~dilated(mask, 2), 2) & (steps > EXACT.plainly_different))
    distances = []
    for image, dx, dy in seed.places[1:].tolist():
        height, width = images[image].shape[:2]
        there = images[image][(rows + dy).clip(0, height - 1), (columns + dx).clip(0, width - 1)]
        distances.append(colour_distance(first[rows, columns], there))
    near = np.concatenate(distances)
    near = near[near <= _NEAR_MISS]
    return float(np.mean(near > EXACT.tolerance)) if near.size else 1.0
