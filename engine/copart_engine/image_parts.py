"""Part graphs reduced to a size that is worth storing and looking at."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy import ndimage

from copart_engine.masks import box_to_window
from copart_engine.part_graph import find_parts, labels_to_graph, renumbered
from copart_engine.records import ImageParts, Instance, Integers, Mask, PartGraph, Pixels
from copart_engine.settings import DEFAULTS, Settings


def image_parts(
    pixels: Pixels, instances: Sequence[Instance], settings: Settings = DEFAULTS
) -> ImageParts:
    """The image's part graph, in which no part crosses an instance's outline."""
    labels, depths = _label(pixels, instances, settings)
    return ImageParts(labels_to_graph(pixels, labels, settings), depths)


def part_labels(
    pixels: Pixels, instances: Sequence[Instance], settings: Settings = DEFAULTS
) -> Integers:
    """(height, width) the number of each pixel's part in `image_parts`, or -1."""
    return _label(pixels, instances, settings)[0]


def view_parts(rgba: Pixels, settings: Settings = DEFAULTS) -> PartGraph:
    pixels, mask = np.ascontiguousarray(rgba[..., :3]), rgba[..., 3] >= 128
    parts = _raw_parts(pixels, settings)
    labels = _reduced(parts, mask, settings.parts_per_instance, settings)
    return labels_to_graph(pixels, labels, settings)


def _label(
    pixels: Pixels, instances: Sequence[Instance], settings: Settings
) -> tuple[Integers, Integers]:
    parts = _raw_parts(pixels, settings)
    labels, rest = np.full(parts.shape, -1, np.int32), np.ones(parts.shape, bool)
    room = settings.parts_per_image - settings.parts_of_the_rest
    largest = sorted(instances, key=lambda instance: -int(instance.visible.sum()))
    depths: list[int] = []
    for n, instance in enumerate(largest):
        window, mask = box_to_window(instance.amodal_box), instance.visible
        rest[window] &= ~mask
        if len(depths) < room:
            spare = room - len(depths) - (len(largest) - n - 1)  # leaves one for each of the others
            most = int(np.clip(spare, 1, settings.parts_per_instance))
            own = _reduced(parts[window], mask, most, settings)[mask]
            labels[window][mask] = own + len(depths)
            depths += [instance.depth] * (int(own.max()) + 1)
    if rest.any():
        own = _reduced(parts, rest, settings.parts_of_the_rest, settings)[rest]
        labels[rest] = own + len(depths)
        depths += [-1] * (int(own.max()) + 1)
    return labels, np.array(depths, np.int64)


def _raw_parts(pixels: Pixels, settings: Settings) -> Integers:
    height, width = pixels.shape[:2]
    settings = settings._replace(least_part=1, most_parts=height * width)  # every pixel needs one
    shrink = (settings.stored_graph_pixels / (height * width)) ** 0.5
    if shrink >= 1:
        return find_parts(pixels, settings=settings)
    size = max(round(width * shrink), 1), max(round(height * shrink), 1)
    small = np.asarray(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA), np.uint8)
    labels = find_parts(small, settings=settings)
    return np.asarray(
        cv2.resize(labels, (width, height), interpolation=cv2.INTER_NEAREST), np.int32
    )


def _reduced(parts: Integers, mask: Mask, most: int, settings: Settings) -> Integers:
    """Keep the largest parts within the mask, and give every other pixel to the nearest of them."""
    areas = np.bincount(parts[mask])
    largest = np.argsort(-areas, kind="stable")[:most]
    largest = largest[areas[largest] >= min(settings.sliver, areas.max())]
    kept = mask & np.isin(parts, largest)
    if kept.sum() < mask.sum():
        nearest = ndimage.distance_transform_edt(~kept, return_distances=False, return_indices=True)
        parts = parts[tuple(nearest)]
    return renumbered(np.where(mask, parts, -1))
