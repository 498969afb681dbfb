"""Choosing among the views that may lie in a photo, and ordering them by depth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from copart_engine.hypotheses import Hypotheses
from copart_engine.layering import layer
from copart_engine.photo.photos import Photo
from copart_engine.records import Floats, Integers, Mask, View
from copart_engine.settings import DEFAULTS

SURELY_IT = 0.92  # match; a whole flat thing with less may be a look-alike of its view

_COST = 0.05  # for each point of a view, so that it must earn its place
_LEAST_COST = 0.1  # cells that must fit well, however small the view
_HIDDEN = 0.03  # for a hidden point
_LEAST_VISIBLE = 0.08  # of a view
_LEAST_GAIN = 0.1  # on average, of the points that show


@dataclass(frozen=True, eq=False)
class Placed:
    """A view at a pose, weighed on a coarse grid. A point that fits well earns about 1."""

    view: int
    pose: Floats  # (3, 3) from the view's pixels to the photo's
    area: float  # grid points, those beyond the photo's edge included
    points: Integers  # flat indices into the grid
    gains: Floats
    strain: float = 0.0  # what each point pays for an unlikely pose
    match: float = 1.0  # for a flat view, its correlation with the photo

    def renumbered(self, first: int) -> "Placed":
        return replace(self, view=self.view + first)


class Choice(NamedTuple):
    placed: Placed
    gain: float  # the mean of what shows of it


def grid_step(photo: Photo) -> int:
    """Pixels between the points of the grid."""
    return max(min(round(photo.cell / 4.5), *photo.shape), 1)


def choose(candidates: Sequence[Placed], photo: Photo) -> list[Choice]:
    """Those that together explain most, nearest first."""
    step = grid_step(photo)
    size = (photo.shape[0] // step) * (photo.shape[1] // step)
    settings = DEFAULTS._replace(
        hidden_cost=_HIDDEN, least_visible=_LEAST_VISIBLE, instance_cost=0.0
    )
    fixed = _LEAST_COST * (photo.cell / step) ** 2
    candidates = [placed for placed in candidates if placed.points.size]
    if not candidates:
        return []
    hypotheses = Hypotheses(
        np.zeros((len(candidates), 9)),
        np.array([fixed + max(_COST + placed.strain, 0.02) * placed.area for placed in candidates]),
        np.array([placed.area for placed in candidates], np.float64),
        np.cumsum([0, *(placed.points.size for placed in candidates)]),
        np.concatenate([placed.points for placed in candidates], dtype=np.int32),
        np.concatenate([placed.gains for placed in candidates], dtype=np.float32),
    )
    taken, chosen = np.zeros(size, bool), []
    for placed in (candidates[n] for n in layer(hypotheses, size, settings)[0]):
        shown = placed.gains[~taken[placed.points]]
        if shown.size and shown.mean() - placed.strain >= _LEAST_GAIN:
            chosen.append(Choice(placed, float(shown.mean())))
            taken[placed.points] = True
    return chosen


def paint(views: Sequence[View], chosen: Sequence[Placed], shape: tuple[int, int]) -> Integers:
    """(height, width) the depth of the nearest on each pixel, or -1."""
    depths = np.full(shape, -1, np.int32)
    for depth, placed in reversed(list(enumerate(chosen))):
        depths[posed_mask(views[placed.view], placed.pose, shape)] = depth
    return depths


def posed_mask(view: View, pose: Floats, shape: tuple[int, ...]) -> Mask:
    alpha = np.ascontiguousarray(view.rgba[..., 3])
    if pose[2, :2].any():
        return np.asarray(cv2.warpPerspective(alpha, pose, shape[1::-1]) >= 128)
    return np.asarray(cv2.warpAffine(alpha, pose[:2] / pose[2, 2], shape[1::-1]) >= 128)
