"""How far apart two looks are as kinds of thing, from whatever side each is seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from copart_engine.photo.cuttings import Look
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.ground import Ground
from copart_engine.records import Floats, Integers

_OF_USUAL = 0.7  # of the mean distance between a collection's things, as the radius of a kind
_NARROWEST = 0.2


class Measure(NamedTuple):
    """Features tell the sort of thing. These weigh what tells apart the things of one sort."""

    colour: float
    height: float  # for the logarithm of a ratio
    radius: float  # within which the looks of one kind lie, at most


SOLID = Measure(colour=0.5, height=0.0, radius=0.6)
_UNDER_ONE_CAMERA = Measure(colour=0.5, height=0.7, radius=0.2)  # whose light and distance stay
_IN_ROWS = Measure(colour=1.0, height=0.3, radius=0.2)
_SORT = Measure(colour=0.1, height=0.0, radius=0.66)  # a dog is a dog in any colour


def measure_for(ground: Ground, *, loose: bool) -> Measure:
    if ground.crowded or ground.scenes:
        return _IN_ROWS if ground.crowded else _UNDER_ONE_CAMERA
    return _SORT if loose else SOLID


class Kinship:
    """Some looks, to measure others against."""

    def __init__(self, looks: Sequence[Look], measure: Measure, encoder: Encoder) -> None:
        self._measure, self._encoder = measure, encoder
        self._vectors, self._heights = _vectors(looks, measure.colour), _heights(looks)

    def distances(self, looks: Sequence[Look]) -> Floats:
        """(those, these)"""
        colour, height, _ = self._measure
        apart = 1 + colour - self._encoder.similarities(_vectors(looks, 1), self._vectors)
        apart += height * np.abs(_heights(looks)[:, None] - self._heights)
        return np.asarray(apart.clip(0))


def kind_radius(distances: Floats, measure: Measure) -> float:
    """Where all things are alike, kinds lie closer."""
    return float(np.clip(_OF_USUAL * distances.mean(), _NARROWEST, measure.radius))


def clusters(distances: Floats, radius: float) -> Integers:
    """Groups whose members are on average within the radius of each other."""
    tree = linkage(squareform(distances, checks=False), "average")
    return np.asarray(fcluster(tree, radius, "distance") - 1, np.int64)


def representatives(distances: Floats, most: int, near: float, least: float = 1.4) -> Integers:
    """The few that leave the others least far from one. Each further one must serve `least`."""
    closeness = np.exp(-((distances / near) ** 2) / 2)
    served, chosen = np.zeros(len(distances), closeness.dtype), list[int]()
    while len(chosen) < most:
        gains = np.maximum(closeness - served, 0).sum(1)
        if chosen and gains.max() < least:
            break
        chosen.append(int(gains.argmax()))
        served = np.maximum(served, closeness[chosen[-1]])
    return np.array(chosen)


def _vectors(looks: Sequence[Look], colour: float) -> Floats:
    return np.stack([np.append(k.vector, colour * k.palette) for k in looks], dtype=np.float32)


def _heights(looks: Sequence[Look]) -> Floats:
    return np.log([len(look.rgba) for look in looks], dtype=np.float32)
