"""A thing cut out of a photo, with all that is needed to compare it or to make it a view."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy import ndimage

from copart_engine.masks import box_to_window, window_to_box
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.photos import Photo, rgb_to_lab
from copart_engine.records import Box, Floats, Integers, Mask
from copart_engine.templates import CutOut

_MOST_CELLS = 6  # a side; more would only slow the search
_BINS = 4, 7, 7  # of Lab, finer near grey
_HUE_BIN = np.digitize(np.arange(256), [100, 116, 124, 132, 140, 156])


@dataclass(frozen=True, eq=False)
class Look(CutOut):
    """The same two fields as a view has."""

    features: Floats  # (rows, columns, D) unit vectors on a grid over it

    @cached_property
    def coverage(self) -> Floats:
        """(rows, columns) the share of each cell that is the thing."""
        size = self.features.shape[1], self.features.shape[0]
        return np.asarray(cv2.resize(self.mask.astype("f4"), size, interpolation=cv2.INTER_AREA))

    @cached_property
    def vector(self) -> Floats:
        """(D,) the direction of its mean feature."""
        total = np.tensordot(self.coverage**2, self.features.astype(np.float32))
        return np.asarray(total / (np.linalg.norm(total) + 1e-9))

    @cached_property
    def palette(self) -> Floats:
        """A unit vector of the roots of its colours' shares."""
        light, a, b = rgb_to_lab(self.rgba[..., :3])[self.mask].astype(np.uint8).T
        codes = np.ravel_multi_index((light // 64, _HUE_BIN[a], _HUE_BIN[b]), _BINS)
        counts = np.bincount(codes, minlength=np.prod(_BINS)).reshape(_BINS).astype(np.float32)
        smooth = ndimage.gaussian_filter(counts, 0.45, radius=1).ravel()
        return np.asarray(np.sqrt(smooth / (smooth.sum() + 1e-9)), np.float32)

    def raster(self, side: int) -> Floats:
        """(side, side, 4) its Lab colours and its opacity, stretched to a square."""
        alpha = self.mask.astype(np.float32)[..., None]
        layers = np.dstack([rgb_to_lab(self.rgba[..., :3]) * alpha, alpha])
        shrinks = min(self.mask.shape) > side
        small = cv2.resize(
            layers, (side, side), interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR
        )
        opacity = np.asarray(small[..., 3:], np.float32)
        return np.dstack([small[..., :3] / np.maximum(opacity, 1e-6), opacity]).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Cutting:
    label: int
    box: Box
    look: Look


def cut(photo: Photo, labels: Integers, encoder: Encoder) -> list[Cutting]:
    """One for each label that has pixels."""
    found = [(n, w) for n, w in enumerate(ndimage.find_objects(labels + 1)) if w]
    return [
        Cutting(n, window_to_box(w), look_of(photo, window_to_box(w), labels[w] == n, encoder))
        for n, w in found
    ]


def look_of(photo: Photo, box: Box, mask: Mask, encoder: Encoder) -> Look:
    x, y, width, height = box
    rows, columns = (int(np.clip(round(n / photo.cell), 2, _MOST_CELLS)) for n in (height, width))
    fine = int(np.ceil(max(height / rows, width / columns) / photo.cell - 0.2).clip(1))
    v, u = np.mgrid[: rows * fine, : columns * fine].reshape(2, -1)
    members, weights = photo.cells_around(
        x + (u + 0.5) * width / (columns * fine) - 0.5, y + (v + 0.5) * height / (rows * fine) - 0.5
    )
    owners = np.repeat(v // fine * columns + u // fine, 4)
    features = encoder.pool(photo.cell_rows, owners, members.ravel(), weights.ravel())
    rgba = np.dstack([photo.pixels[box_to_window(box)], mask.astype(np.uint8) * 255])
    return Look(rgba, features.reshape(rows, columns, -1).astype(np.float16))
