"""Choosing a descriptor from the images."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from copart_engine.background import update_backgrounds
from copart_engine.co_parts import Seed, Spent, find_seeds
from copart_engine.ink.strokes import ink_of, is_drawing
from copart_engine.ink.wires import wires
from copart_engine.masks import colour_distance, dilated, steps
from copart_engine.observation import Observation, observe
from copart_engine.part_table import tabulate_parts
from copart_engine.records import Memory, Pixels
from copart_engine.settings import EXACT

_TRIAL_PIXELS = 500_000
_TRIAL_SEEDS = 15
_NEAR_MISS = 48  # levels; a larger difference is another colour, not the same one disturbed
_FEW_NEAR_MISSES = 0.05  # of the pixels that recur
_WIRED = 0.25  # of a drawing's ink; wires cling to symbols, so that none recurs exactly


def choose_descriptor(images: Sequence[Pixels]) -> str:
    """Exact, unless the things that recur best in a sample of the images only nearly do."""
    images = [image for image in images if (image != image[0, 0]).any()] or images  # not blanks
    sizes = np.cumsum([image.size // 3 for image in images])
    sample = images[: max(int(np.searchsorted(sizes, _TRIAL_PIXELS)), EXACT.least_occurrences)]
    backgrounds = update_backgrounds(sample, Memory()).backgrounds
    drawings = np.mean([is_drawing(image) for image in sample]) > 0.5
    if drawings and _wired(sample) > _WIRED:
        return "ink"
    observations = [observe(image, backgrounds) for image in sample]
    well_lit = [seen for seen in observations if seen.slack <= EXACT.tolerance]
    if near_misses(well_lit or observations) < _FEW_NEAR_MISSES:
        return "exact"
    return "ink" if drawings else "soft"


def _wired(drawings: Sequence[Pixels]) -> float:
    """The share of the ink that is wires, leaving out what stays put as a game's walls do."""
    inks, shares = [ink_of(drawing) for drawing in drawings], []
    for ink, before in zip(inks, [inks[-1], *inks[:-1]], strict=True):
        moving = ink & ~before if before.shape == ink.shape else ink
        shares.append((wires(ink) & moving).sum() / max(moving.sum(), 1))
    return float(np.mean(shares))


def near_misses(sample: Sequence[Observation]) -> float:
    """The share of a typical seed's edge pixels that recur only nearly."""
    parts = tabulate_parts(sample, EXACT)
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


def _near_misses_of(sample: Sequence[Observation], seed: Seed) -> float:
    images = [observation.pixels for observation in sample]
    first = images[seed.places[0, 0]]
    mask = np.zeros(first.shape[:2], bool)
    mask[seed.points[:, 1], seed.points[:, 0]] = True
    # Flat colour is the same at any pose and between any pixels, so only edges tell.
    rows, columns = np.nonzero(
        ~dilated(~dilated(mask, 2), 2) & (steps(first) > EXACT.plainly_different)
    )
    distances = []
    for image, dx, dy in seed.places[1:].tolist():
        height, width = images[image].shape[:2]
        there = images[image][(rows + dy).clip(0, height - 1), (columns + dx).clip(0, width - 1)]
        distances.append(colour_distance(first[rows, columns], there))
    near = np.concatenate(distances)
    near = near[near <= _NEAR_MISS]
    return float(np.mean(near > EXACT.tolerance)) if near.size else 1.0
