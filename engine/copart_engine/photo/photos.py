"""A picture at its working size, with the encoder's features on a grid of cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from copart_engine.photo.encoder import Encoder
from copart_engine.photo.sizes import to_working_size
from copart_engine.records import Floats, Integers, Mask, Pixels


@dataclass(frozen=True, eq=False)
class Photo:
    pixels: Pixels  # (height, width, 3)
    cells: Floats  # (rows, columns, D) unit vectors

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def cell(self) -> float:
        """A cell's side in pixels."""
        return float((self.pixels[..., 0].size / self.cells[..., 0].size) ** 0.5)

    @cached_property
    def lab(self) -> Floats:
        return rgb_to_lab(self.pixels)

    @cached_property
    def cell_rows(self) -> Floats:
        """(cells, D) in single precision."""
        return self.cells.reshape(-1, self.cells.shape[2]).astype(np.float32)

    def bare(self) -> "Photo":
        """The same photo without what has been derived from it, which is four times its size."""
        return Photo(self.pixels, self.cells)

    def cells_around(self, x: Floats, y: Floats) -> tuple[Integers, Floats]:
        """(n, 4) the cells around each point, and their bilinear weights."""
        rows, columns = self.cells.shape[:2]
        u = ((x + 0.5) * columns / self.shape[1] - 0.5).clip(0, columns - 1)
        v = ((y + 0.5) * rows / self.shape[0] - 0.5).clip(0, rows - 1)
        left, top = u.astype(np.int64), v.astype(np.int64)
        right, bottom = np.minimum(left + 1, columns - 1), np.minimum(top + 1, rows - 1)
        across, down = u - left, v - top
        members = [row * columns + column for row in (top, bottom) for column in (left, right)]
        weights = [a * b for a in (1 - down, down) for b in (1 - across, across)]
        return np.stack(members, 1), np.stack(weights, 1).astype(np.float32)

    def cells_to_pixels(self, values: Floats) -> Floats:
        """One value a cell, spread smoothly over the pixels."""
        grid = np.asarray(values, np.float32).reshape(self.cells.shape[:2])
        return np.asarray(cv2.resize(grid, self.shape[::-1]), np.float32)

    def pixels_to_cells(self, values: Floats | Mask) -> Floats:
        """(cells,) the mean of each cell's pixels."""
        size = self.cells.shape[1], self.cells.shape[0]
        means = cv2.resize(np.asarray(values, np.float32), size, interpolation=cv2.INTER_AREA)
        return np.asarray(means, np.float32).ravel()


def encode_photos(images: Sequence[Pixels], encoder: Encoder) -> list[Photo]:
    small = [to_working_size(image) for image in images]
    return [Photo(*pair) for pair in zip(small, encoder.encode(small), strict=True)]


def rgb_to_lab(pixels: Pixels) -> Floats:
    """OpenCV's 8-bit Lab as floats: lightness runs to 255, and grey is (L, 128, 128)."""
    return cv2.cvtColor(np.ascontiguousarray(pixels), cv2.COLOR_RGB2Lab).astype(np.float32)
