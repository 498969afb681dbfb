"""Choosing among regions that overlap, and the parts of those chosen."""

import numpy as np

from copart_engine.records import Floats, Integers
from copart_engine.regions.analysis import Analysis
from copart_engine.regions.settings import SETTINGS


def choose(analysis: Analysis, chances: Floats, floor: float) -> list[int]:
    """The regions that are the photo's things, the likeliest first."""
    inside, chosen = analysis.inside.astype(np.float32), list[int]()
    for n in np.argsort(-chances, kind="stable")[: np.count_nonzero(chances >= floor)].tolist():
        taken = inside[n, chosen]
        # A small thing may lie on a large one. A larger share of it is the same thing again.
        again = (taken > SETTINGS.overlap / 2) & (inside[chosen, n] > 0.7)
        if taken.sum() < SETTINGS.overlap and not again.any():
            chosen.append(n)
    return chosen


def parts_of(analysis: Analysis, whole: int) -> Integers:
    """Over a region's box: the number of the smaller region that each pixel is in, or 0."""
    inside, shapes = analysis.inside, analysis.shapes
    within = (inside[:, whole] > 0.85) & (inside[whole] < 0.8)
    within &= analysis.qualities > SETTINGS.part_quality
    labels = np.zeros(shapes[whole].mask.shape, np.int8)
    largest = sorted(np.flatnonzero(within).tolist(), key=lambda n: -shapes[n].area)
    for number, part in enumerate(largest[: SETTINGS.most_parts], 1):
        mask = shapes[part].seen_in(shapes[whole].box)
        # A part of a part is laid on it, but a second outline of one is left out.
        under = np.bincount(labels[mask], minlength=number)
        if (under[1:] <= np.bincount(labels.ravel(), minlength=number)[1:] / 2).all():
            labels[mask] = number
    return labels
