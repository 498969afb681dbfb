"""An image's colours and edges, at each coarseness at which views are compared with it."""

from typing import NamedTuple

import cv2
import numpy as np

from copart_engine.records import Floats, Pixels
from copart_engine.searching.settings import SETTINGS

# The planes of a level, after the three of YCC. They hold an edge's strength, from 0 to 1, along
# twice its angle. So an edge is the same whichever side is darker, and clutter averages to nothing.
EDGE_COS, EDGE_SIN = 3, 4

_TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]])
_CHROMA_WEIGHT = 1.5  # red on green has little step in luma, and is plain to see


class Level(NamedTuple):
    planes: Floats  # (height, width, 5)
    pooled: Floats  # (2, height, width) the edges again, blurred so that a near miss still counts


class Pyramid(dict[float, Level]):
    """By pitch: the side of a level's pixel in the image's. Levels are made as they are needed."""

    def __init__(self, pixels: Pixels) -> None:
        self.shape, self._colours = pixels.shape[:2], to_colours(pixels)

    def __missing__(self, pitch: float) -> Level:
        colours = resampled(self._colours, pitch)
        edges = edges_of(colours)
        level = Level(np.dstack([as_compressed(colours), edges]), pooled(edges))
        return self.setdefault(pitch, level)


def to_colours(rgb: Pixels) -> Floats:
    weights = _TO_YCC * [[1], [_CHROMA_WEIGHT], [_CHROMA_WEIGHT]]
    return np.asarray(cv2.transform(rgb.astype(np.float32), weights), np.float32)


def resampled(planes: Floats, pitch: float) -> Floats:
    """Pixel u of the result has its middle at (u + 0.5) * pitch - 0.5."""
    if pitch == 1:
        return planes
    short = [max(int(np.ceil(2 * pitch)) - side, 0) for side in planes.shape[:2]]
    if any(short):
        planes = np.pad(planes, ((0, short[0]), (0, short[1]), (0, 0)), mode="edge")
    how = cv2.INTER_AREA if pitch > 1 else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(planes, None, fx=1 / pitch, fy=1 / pitch, interpolation=how))


def softened(planes: Floats) -> Floats:
    """So that it matters little how sharply each picture was scaled."""
    return np.asarray(cv2.GaussianBlur(planes, (3, 3), 0.7), np.float32)


def as_compressed(colours: Floats) -> Floats:
    """Softened, and the chroma more so, since compression keeps that at half the resolution."""
    return np.dstack([softened(colours[..., 0]), smeared(colours[..., 1:3])])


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
    return np.dstack([(xx - yy) * weight, 2 * xy * weight]).astype(np.float32)


def pooled(edges: Floats) -> Floats:
    """With faint ones brought forward, since a scan cannot allow for a thing's contrast."""
    strength = cv2.magnitude(*cv2.split(edges))[..., None]
    boosted = edges * (SETTINGS.boost / (1 + (SETTINGS.boost - 1) * strength))
    return np.ascontiguousarray(softened(boosted).transpose(2, 0, 1))
