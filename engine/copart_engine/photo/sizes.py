"""The size at which a photo is analysed, and the grid of features that is laid over it."""

import cv2
import numpy as np

from copart_engine.records import Pixels

WORKING_PIXELS = 280_000  # larger photos are shrunk to this
PHOTOS_PER_WAVE = 512  # in one call of discovery; each takes about 2 MB there

_LONGEST_SIDE = 4000  # pixels; a strip has a row of cells however thin it is
_CELL = 14  # pixels a side, which DINOv2 sees as one patch
_FEWEST_CELLS = 900  # with fewer, small things share a cell with their surroundings
_SMALLEST_CELL = 6.4  # pixels; enlarging further shows the encoder only blur


def working_size(width: int, height: int) -> tuple[int, int]:
    longest = _LONGEST_SIDE / max(width, height)
    shrink = min((WORKING_PIXELS / (width * height)) ** 0.5, longest, 1)
    return max(int(width * shrink), 1), max(int(height * shrink), 1)


def to_working_size(pixels: Pixels) -> Pixels:
    height, width = pixels.shape[:2]
    size = working_size(width, height)
    if size == (width, height):
        return np.ascontiguousarray(pixels)
    while pixels.shape[1] >= 4 * size[0] and pixels.shape[0] >= 4 * size[1]:  # halving is quick
        even = pixels[: pixels.shape[0] // 2 * 2, : pixels.shape[1] // 2 * 2]
        pixels = np.asarray(cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
    return np.asarray(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA), np.uint8)


def grid_of(pixels: Pixels) -> tuple[int, int]:
    """The rows and columns of cells for a picture at its working size."""
    height, width = pixels.shape[:2]
    cell = np.clip((height * width / _FEWEST_CELLS) ** 0.5, _SMALLEST_CELL, _CELL)
    return max(round(height / cell), 1), max(round(width / cell), 1)
