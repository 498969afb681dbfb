"""A mask as one polygon, which is all that a line of YOLO can hold."""

import cv2
import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.int64]


def mask_to_polygon(mask: NDArray[np.bool_]) -> Points:
    """(at least 3, 2): the x and y of border pixels, for a mask that is not empty.

    Holes and further pieces hang on the shortest bridges, which are walked there and back.
    """
    contours, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    ring = _joined([contour.reshape(-1, 2).astype(np.int64) for contour in contours])
    steps = np.roll(ring, -1, axis=0) - ring
    corners = ring[(steps != np.roll(steps, 1, axis=0)).any(axis=1)]
    return corners if len(corners) >= 3 else np.resize(corners if len(corners) else ring, (4, 2))


def _joined(rings: list[Points]) -> Points:
    """Prim's spanning tree, whose bridge to a hole never leaves the mask."""
    if len(rings) == 1:
        return rings[0]
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    rings.sort(key=len, reverse=True)
    points, starts = np.concatenate(rings), np.cumsum([0, *map(len, rings)])
    waiting = np.arange(starts[1], len(points))
    gaps, anchors = np.full(len(waiting), np.inf), np.zeros(len(waiting), np.int64)
    walk = added = np.arange(starts[1])
    while len(waiting):
        distances, nearest = KDTree(points[added]).query(points[waiting])
        anchors = np.where(distances < gaps, added[nearest], anchors)
        gaps = np.minimum(distances, gaps)
        entry, anchor = waiting[gaps.argmin()], anchors[gaps.argmin()]
        number = np.searchsorted(starts, entry, "right")
        first, end = starts[number - 1], starts[number]
        added = np.r_[entry:end, first:entry]
        walk = np.insert(walk, (walk == anchor).argmax() + 1, np.r_[added, entry, anchor])
        left = (waiting < first) | (waiting >= end)
        waiting, gaps, anchors = waiting[left], gaps[left], anchors[left]
    return points[walk]
