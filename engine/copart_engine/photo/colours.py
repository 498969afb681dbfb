"""Which colours a solid thing has whereabouts. From a new side they move, but not far."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy.cluster.vq import vq
from scipy.spatial.distance import cdist

from copart_engine.photo.cuttings import Look
from copart_engine.photo.photos import rgb_to_lab
from copart_engine.records import Floats, Integers, Pixels

_SPREAD = 9.0  # Lab levels within which colours look alike
_LIGHTNESS = 0.45  # its weight, since shading changes it most
_NEAR, _FAR = 0.8, 3.5  # pixels of the square by which a colour may have moved
_FLOOR = 0.004  # share that any colour has anywhere
SIDE = 24  # pixels of the square to which a view is stretched
_WORDS = 64
_BITS = 5  # of each channel, when a colour is looked up


class Colours:
    """A palette of words for some views' colours, and one more word for any other colour."""

    def __init__(self, looks: Sequence[Look]) -> None:
        self._scale = np.array([_LIGHTNESS, 1, 1], np.float32) / _SPREAD
        rasters = np.stack([look.raster(SIDE) for look in looks])
        self.masks = rasters[..., 3] >= np.minimum(rasters[..., 3].max((1, 2), keepdims=True), 0.5)
        self._words = _spread_over(rasters[self.masks][:, :3] * self._scale)
        levels = (np.arange(1 << _BITS) + 0.5) * (256 >> _BITS)
        cube = np.stack(np.meshgrid(levels, levels, levels, indexing="ij"), 3).reshape(-1, 1, 3)
        nearest, apart = vq(rgb_to_lab(cube.astype(np.uint8))[:, 0] * self._scale, self._words)
        self._lookup = np.where(apart < 2.2, nearest, len(self._words)).astype(np.int32)
        self._alike = np.pad(self._closeness(self._words), (0, 1))
        self.fits = np.stack(
            [self._fit(raster) for raster in rasters]
        )  # (views, side, side, words)

    def words_of(self, pixels: Pixels) -> Integers:
        coarse = (pixels >> (8 - _BITS)).astype(np.int32)
        codes = (coarse[..., 0] << _BITS | coarse[..., 1]) << _BITS | coarse[..., 2]
        return np.asarray(self._lookup[codes])

    def commonness(self, words: Integers) -> Floats:
        """For each word, the logarithm of the share of these pixels that look like it."""
        shares = np.bincount(words.ravel(), minlength=len(self._alike)) / words.size
        return np.asarray(np.log(self._alike @ shares + 0.02), np.float32)

    def _closeness(self, colours: Floats) -> Floats:
        return np.asarray(np.exp(-cdist(colours, self._words, "sqeuclidean") / 2), np.float32)

    def _fit(self, raster: Floats) -> Floats:
        """(side, side, words) the logarithm of the share of nearby pixels that look like each."""
        alike = self._closeness(raster[..., :3].reshape(-1, 3) * self._scale).reshape(
            SIDE, SIDE, -1
        )
        layers = np.dstack([alike * raster[..., 3:], raster[..., 3]])
        near, far = (cv2.GaussianBlur(layers, (0, 0), reach) for reach in (_NEAR, _FAR))
        blend = near + far
        shares = blend / (blend[..., -1:] + 1e-12)
        shares[..., -1] = 0
        return np.asarray(np.log(shares + _FLOOR), np.float32)


def _spread_over(colours: Floats) -> Floats:
    """Words so spread that no colour is far from one, though common colours get more."""
    colours = colours[:: -(-len(colours) // 8000)]
    rng, words = np.random.default_rng(0), [colours[0]]
    apart = ((colours - words[0]) ** 2).sum(1).astype(np.float64)
    while len(words) < _WORDS and apart.max() > 0.2:
        words.append(colours[rng.choice(len(colours), p=apart**2 / (apart**2).sum())])
        apart = np.minimum(apart, ((colours - words[-1]) ** 2).sum(1))
    return np.array(words)
