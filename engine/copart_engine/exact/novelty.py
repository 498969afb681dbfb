"""Where clutter may hide something new, told far more cheaply than by looking for it."""

import numpy as np

from copart_engine.arrangement import Arrangement
from copart_engine.exact.blocks import block_keys
from copart_engine.masks import dilated, steps
from copart_engine.observation import Observation
from copart_engine.parallel import each
from copart_engine.records import Integers, Mask
from copart_engine.selection import Selection
from copart_engine.settings import Settings

_CLUTTERED = 0.2  # of an image that is unexplained; in less, even a speck is worth a search
_MANY = 0.02  # of the images
_BOLD = 48  # levels; gentler patterns recur by chance
_NEIGHBOURS = (0, 1), (1, 0), (1, 1), (1, -1)
_LEAST_PATTERNS = 48  # that two places share; like textures share fewer by chance
_FURTHER_PATTERNS = 12  # once something recurs, places where it is mostly hidden count too


def worth_searching(selection: Selection) -> Mask:
    """The uncluttered images, and those whose unexplained 4 by 4 patterns recur together."""
    settings = selection.settings
    pairs = list(zip(selection.observations, selection.arrangements, strict=True))
    found = each(lambda pair: _patterns(*pair, settings), pairs)
    worth = np.array([own is None for own in found])
    if worth.mean() >= _MANY:  # then what recurs may do so between the two sorts of image
        return np.ones_like(worth)
    keys, images, x, y = np.concatenate(
        [np.insert(own, 1, image, axis=1) for image, own in enumerate(found) if own is not None]
    ).T
    order = np.argsort(keys, kind="stable")
    same = keys[order[1:]] == keys[order[:-1]]
    first, second = order[:-1][same], order[1:][same]
    shifts = [images[first], images[second], x[second] - x[first], y[second] - y[first]]
    shared, counts = np.unique(np.column_stack(shifts), axis=0, return_counts=True)
    if worth.any() or (counts >= _LEAST_PATTERNS).sum() >= settings.least_occurrences - 1:
        worth[shared[counts >= _FURTHER_PATTERNS, :2].astype(np.intp)] = True
    return worth


def _patterns(seen: Observation, arrangement: Arrangement, settings: Settings) -> Integers | None:
    """(n, 3) the key, x and y of each bold pattern. None if the image is not cluttered."""
    unexplained = (seen.surprise >= settings.salient) & ~arrangement.matched
    if unexplained.mean() < _CLUTTERED or min(unexplained.shape) < 4:
        return None
    blocks = block_keys(seen.pixels)
    keys = blocks[:-2, :-2] + 3 * blocks[:-2, 2:] + 7 * blocks[2:, :-2] + 13 * blocks[2:, 2:]
    usable = (steps(seen.pixels) > _BOLD) & unexplained & ~dilated(arrangement.matched, 2)
    rows, columns = np.nonzero(usable[1:-2, 1:-2])
    _, which, counts = np.unique(keys[rows, columns], return_inverse=True, return_counts=True)
    # Along a stripe, a pattern follows itself.
    runs_on = np.any([keys == np.roll(keys, step, (0, 1)) for step in _NEIGHBOURS], axis=0)
    striped = np.bincount(which, runs_on[rows, columns], len(counts)) > 0
    return np.column_stack([keys[rows, columns], columns, rows])[~striped[which]]
