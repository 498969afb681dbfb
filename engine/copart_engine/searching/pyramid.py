"""An image's colours and edges, at each coarseness at which views are compared with it."""

from functools import cached_property
from typing import TypeVar

import cv2
import numpy as np

from copart_engine.records import Floats, Pixels
from copart_engine.searching.settings import SETTINGS

# The planes of a level, after the three of YCC. They hold an edge's strength, from 0 to 1, along
# twice its angle. So an edge is the same whichever side is darker, and clutter averages to nothing.
EDGE_COS, EDGE_SIN = 3, 4

_TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]])
_CHROMA_WEIGHT = 1.5  # red on green has little step in luma, and is plain to see
_BAND, _BLUR = 16, 2  # rows that are made together, and those beyond that they depend on

Picture = TypeVar("Picture", Floats, Pixels)


class Level:
    """Its rows are made as they are needed, since a few places of a fine one are looked at."""

    def __init__(self, pixels: Pixels) -> None:
        self._pixels, self._is_made = pixels, np.zeros(-(-len(pixels) // _BAND), bool)
        self._planes = np.empty((*pixels.shape[:2], 5), np.float32)

    @property
    def planes(self) -> Floats:
        """(height, width, 5)"""
        return self.planes_near(np.zeros(1), len(self._planes))

    @cached_property
    def pooled(self) -> Floats:
        """(2, height, width) the edges again, blurred so that a near miss still counts."""
        return pooled(np.ascontiguousarray(self.planes[..., EDGE_COS:]))

    def planes_near(self, rows: Floats, reach: float) -> Floats:
        """Only what lies within reach of these rows may be read."""
        if not self._is_made.all():
            middles = (np.arange(len(self._is_made)) + 0.5) * _BAND
            wanted = (np.abs(rows[:, None] - middles) < reach + _BAND / 2).any(0) & ~self._is_made
            ends = np.flatnonzero(np.diff(wanted, prepend=False, append=False)) * _BAND
            for top, bottom in ends.reshape(-1, 2).tolist():
                self._make(top, bottom)
            self._is_made |= wanted
        return self._planes

    def _make(self, top: int, bottom: int) -> None:
        first, own = max(top - _BLUR, 0), self._planes[top:bottom]
        colours = to_colours(self._pixels[first : bottom + _BLUR])
        rows = slice(top - first, top - first + len(own))
        layers = [layer[rows] for layer in (as_compressed(colours), edges_of(colours))]
        cv2.mixChannels(layers, [own], [n // 2 for n in range(10)])


class Pyramid(dict[float, Level]):
    """By pitch: the side of a level's pixel in the image's. Levels are made as they are needed."""

    def __init__(self, pixels: Pixels) -> None:
        self.shape, self._pixels = pixels.shape[:2], pixels

    def __missing__(self, pitch: float) -> Level:
        # Halving is quick, and between octaves each pixel still counts when interpolating.
        pixels, left = self._pixels, pitch
        while left >= 2:
            pixels, left = resampled(pixels, 2), left / 2
        return self.setdefault(pitch, Level(resampled(pixels, left, cv2.INTER_LINEAR)))


def to_colours(rgb: Pixels) -> Floats:
    weights = _TO_YCC * [[1], [_CHROMA_WEIGHT], [_CHROMA_WEIGHT]]
    return np.asarray(cv2.transform(rgb.astype(np.float32), weights), np.float32)


def resampled(planes: Picture, pitch: float, shrinking: int = cv2.INTER_AREA) -> Picture:
    """Pixel u of the result has its middle at (u + 0.5) * pitch - 0.5."""
    if pitch == 1:
        return planes
    short = [max(int(np.ceil(2 * pitch)) - side, 0) for side in planes.shape[:2]]
    if any(short):
        planes = np.pad(planes, ((0, short[0]), (0, short[1]), (0, 0)), mode="edge")
    how = shrinking if pitch > 1 else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(planes, None, fx=1 / pitch, fy=1 / pitch, interpolation=how))


def softened(planes: Floats) -> Floats:
    """So that it matters little how sharply each picture was scaled."""
    return np.asarray(cv2.GaussianBlur(planes, (3, 3), 0.7), np.float32)


def as_compressed(colours: Floats) -> Floats:
    """Softened, and the chroma more so, since compression keeps that at half the resolution."""
    luma, *chroma = (np.asarray(plane, np.float32) for plane in cv2.split(colours)[:3])
    return np.asarray(cv2.merge([softened(luma), *map(smeared, chroma)]))


def smeared(planes: Floats) -> Floats:
    return np.asarray(cv2.GaussianBlur(planes, (5, 5), 1.2), np.float32)


def edges_of(planes: Floats) -> Floats:
    """(height, width, 2) from the structure tensor of all planes together."""
    across, down = (cv2.Sobel(planes, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (1, 0))
    total = np.ones((1, planes.shape[2]), np.float32)
    xx, yy, xy = (
        cv2.transform(a * b, total) for a, b in ((across, across), (down, down), (across, down))
    )
    slope = np.sqrt(xx + yy)
    weight = 1 / (slope * (slope + SETTINGS.half_strength) + 1e-3)
    return np.asarray(cv2.merge([(xx - yy) * weight, 2 * xy * weight]))


def pooled(edges: Floats) -> Floats:
    """With faint ones brought forward, since a scan cannot allow for a thing's contrast."""
    both = cv2.split(edges)
    gains = SETTINGS.boost / (1 + (SETTINGS.boost - 1) * cv2.magnitude(*both))
    return np.array([softened(plane * gains) for plane in both])
