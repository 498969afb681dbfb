"""Discovering solid things: cuttings that are akin, and the few of them that serve as views."""

from collections.abc import Sequence

import numpy as np

from copart_engine.photo.cuttings import Look
from copart_engine.photo.encoder import Encoder
from copart_engine.records import Floats, Integers, Mask

P=dict(twin=.3,cover=.12,least=3,most=24,total=320)
_SIDE = 12


def shape_distances(looks: Sequence[Look], encoder: Encoder) -> Floats:
    """(n, n) how unlike their silhouettes, their layouts of colour and their proportions are."""
    rasters = np.stack([look.raster(_SIDE) for look in looks])
    alphas = rasters[..., 3:]
    colours = (rasters[..., :3] - 128) * [0.5, 1, 1] / 60 * alphas
    points = np.concatenate([alphas, colours], axis=3, dtype=np.float32).reshape(len(looks), -1)
    products, areas = encoder.similarities(points, points), alphas.sum((1, 2, 3))
    squares = np.diag(products)
    apart = (squares[:, None] + squares - 2 * products) / (areas[:, None] + areas)
    width, height = np.log([look.mask.shape[::-1] for look in looks], dtype=np.float32).T
    proportions, sizes = width - height, (width + height) / 2
    return np.asarray(
        2 * apart
        + np.abs(proportions[:, None] - proportions) ** 2 * 2
        + np.abs(sizes[:, None] - sizes) ** 2 / 2
    )


def representatives(distances: Floats, among: Mask, most: int, near: float) -> Integers:
    """The few of these that leave the members least far from one, the most typical first."""
    closeness = np.exp(-((distances[among] / near) ** 2) / 2)
    served, chosen = np.zeros(len(distances)), []
    while len(chosen) < min(most, len(closeness)):
        gains = np.maximum(closeness - served, 0).sum(1)
        if chosen and gains.max() < 1.4:
            break
        chosen.append(int(gains.argmax()))
        served = np.maximum(served, closeness[chosen[-1]])
    return np.flatnonzero(among)[chosen]
