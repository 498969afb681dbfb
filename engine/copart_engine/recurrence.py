"""Quick measures of what a sample of images has in common, by which a method is chosen."""

from collections.abc import Sequence

import cv2
import numpy as np

from copart_engine.masks import steps
from copart_engine.pixel.exact.blocks import pattern_keys
from copart_engine.records import Integers, Pixels

_BOLD = 48  # levels; gentler patterns recur by chance
_CELLS = 8  # of each channel, in a palette
_LIKE_PALETTES = 0.5  # of their pixels that two images of one world have in common


def exact_share(images: Sequence[Pixels]) -> float:
    """Of the bold 4 by 4 patterns that do not stay put, the share that recur in another image."""
    patterns = [_patterns(image) for image in images]
    keys, places = (np.concatenate(column) for column in zip(*patterns, strict=True))
    _, placed, counts = np.unique(keys + 31 * places, return_inverse=True, return_counts=True)
    moving = keys[counts[placed] == 1]
    known, showing = np.unique(
        np.concatenate([np.unique(own) for own, _ in patterns]), return_counts=True
    )
    return float(np.isin(moving, known[showing > 1]).mean()) if len(moving) else 1.0


def _patterns(image: Pixels) -> tuple[Integers, Integers]:
    """The key and the place of each."""
    keys = pattern_keys(np.ascontiguousarray(image))
    rows, columns = np.nonzero((steps(image) > _BOLD)[1:-2, 1:-2])
    return keys[rows, columns], rows << 16 | columns


def show_one_world(images: Sequence[Pixels]) -> bool:
    """Whether most have much the colours of another, as the frames of a game do."""
    counts = (cv2.calcHist([i], [0, 1, 2], None, [_CELLS] * 3, [0, 256] * 3) for i in images)
    palettes = np.array([own.ravel() / own.sum() for own in counts])
    common = np.minimum(palettes[:, None], palettes).sum(2) - np.eye(len(images))
    return bool(np.mean(common.max(1) > _LIKE_PALETTES) > 0.6)
