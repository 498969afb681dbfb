"""Giving instances the pixels that their views lack, as in a rare frame of an animation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from copart_engine.masks import (
    box_to_window,
    clipped,
    colour_distance,
    dilated,
    padded,
    pieces,
    window_to_box,
    within,
)
from copart_engine.observation import Observation
from copart_engine.records import Box, Instance, Integers, Mask
from copart_engine.settings import Settings


def with_outgrowths(
    observation: Observation, instances: Sequence[Instance], settings: Settings
) -> list[Instance]:
    """Join each small unexplained patch of one colour to the instance that it continues."""
    grown, depths = list(instances), visible_depths(instances, observation.ground.shape)
    patches = pieces(~observation.ground & (depths < 0))
    attached = np.unique(patches[dilated(depths >= 0)])
    windows, tolerance = ndimage.find_objects(patches), settings.tolerance
    for number in attached[attached > 0]:
        box = clipped(padded(window_to_box(windows[number - 1]), 1), depths.shape)
        window = box_to_window(box)
        patch, pixels = patches[window] == number, observation.pixels[window]
        same = colour_distance(pixels, pixels[patch][0]) <= tolerance
        bordering = depths[window][dilated(patch) & same & (depths[window] >= 0)]
        if same[patch].all() and bordering.size:
            host = grown[np.bincount(bordering).argmax()]
            if patch.sum() <= settings.most_outgrowth * instances[host.depth].visible.sum():
                grown[host.depth] = _joined(host, patch, box)
    return grown


def visible_depths(instances: Sequence[Instance], shape: tuple[int, ...]) -> Integers:
    """The depth of the instance that is visible on each pixel, or -1."""
    depths = np.full(shape, -1, np.int32)
    for instance in instances:
        depths[box_to_window(instance.amodal_box)][instance.visible] = instance.depth
    return depths


def _joined(host: Instance, patch: Mask, patch_box: Box) -> Instance:
    rows, columns = np.nonzero(patch)
    rows, columns, (x, y, width, height) = (
        rows + patch_box[1],
        columns + patch_box[0],
        host.amodal_box,
    )
    left, top = min(x, int(columns.min())), min(y, int(rows.min()))
    right, bottom = max(x + width, int(columns.max()) + 1), max(y + height, int(rows.max()) + 1)
    box = left, top, right - left, bottom - top
    whole, visible = np.zeros((2, box[3], box[2]), bool)
    for mask, old in ((whole, host.whole), (visible, host.visible)):
        mask[within(host.amodal_box, box)] = old
        mask[rows - top, columns - left] = True
    before, now = int(host.visible.sum()), int(visible.sum())
    full_area = before / host.visible_fraction + int(whole.sum() - host.whole.sum())
    return replace(
        host,
        score=host.score * before / now,
        amodal_box=box,
        whole=whole,
        visible=visible,
        visible_fraction=min(now / full_area, 1.0),
    )
