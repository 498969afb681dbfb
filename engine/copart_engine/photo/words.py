"""What things look like and what their surroundings do, as a collection's photos show it.

In one photo, surroundings are what runs out of the frame on several sides. That is often wrong,
but not in the same way each time, so a vocabulary of features averages it over all photos.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from copart_engine.photo.encoder import Encoder
from copart_engine.photo.photos import Photo
from copart_engine.records import Floats, Integers

_WORDS = 768
_LIKE_THE_EDGE = 0.35, 0.75  # cosines between which a cell turns from thing to surroundings
_KNOWN = 0.45, 0.7  # cosines between which a word comes to speak for a cell
_SOFTNESS = 0.05  # of cosine, within which several words share a cell
_RARE = 0.25  # of the photos that a usual thing's word occurs in
_LEANING = 1.1  # weight of a context beside a cell's own features
_SAMPLES = 40_000
_ROUNDS = 5
_NEAREST = 5
_CONTEXT = 3.0  # cells


@dataclass(frozen=True, eq=False)
class Words:
    centres: Floats  # (n, D) unit vectors
    thingness: Floats  # (n,) how often cells like this one belong to a thing, from 0 to 1
    contexts: Floats  # (n, D) unit vectors: what things have near such a cell

    def judge(self, photo: Photo, encoder: Encoder) -> tuple[Floats, Floats, Floats]:
        """For each cell: its thingness, how well the vocabulary knows it, and its new features.

        Those lean towards its word's context, which brings co-parts together.
        """
        likeness, nearest = encoder.nearest(photo.cell_rows, self.centres, _NEAREST)
        weights = np.exp((likeness - likeness[:, :1]) / _SOFTNESS)
        weights /= weights.sum(1, keepdims=True)
        owners = np.repeat(np.arange(len(weights)), weights.shape[1])
        contexts = encoder.pool(self.contexts, owners, nearest.ravel(), weights.ravel())
        cells = photo.cell_rows + _LEANING * likeness[:, :1] * contexts
        thingness = (weights * self.thingness[nearest]).sum(1)
        return thingness, ramp(likeness[:, 0], *_KNOWN), cells


def enclosed(photo: Photo, encoder: Encoder) -> Floats:
    """For each cell, from 0 to 1: how unlike it is to the photo's edge on all sides but one."""
    numbers = np.arange(len(photo.cell_rows)).reshape(photo.cells.shape[:2])
    sides = numbers[0], numbers[-1], numbers[:, 0], numbers[:, -1]
    likeness = [
        encoder.nearest(photo.cell_rows, photo.cell_rows[side], min(_NEAREST, len(side)))[0].mean(1)
        for side in sides
    ]
    return 1 - ramp(np.sort(likeness, axis=0)[-2], *_LIKE_THE_EDGE)


def learn_words(photos: Sequence[Photo], figures: Sequence[Floats], encoder: Encoder) -> Words:
    """`figures` says for each photo's cells how likely each is to belong to a thing."""
    rng, each = np.random.default_rng(0), -(-_SAMPLES // len(photos))
    # Things may be a small share of the photos, and need their share of the words.
    picks = [np.argsort(rng.exponential(size=len(f)) / (f + 0.15))[:each] for f in figures]
    pairs = list(zip(photos, figures, picks, strict=True))
    cells = np.concatenate([p.cells.reshape(len(f), -1)[pick] for p, f, pick in pairs], dtype="f4")
    figure = np.concatenate([f[pick] for _, f, pick in pairs])
    sources = np.repeat(np.arange(len(picks)), [len(pick) for pick in picks])
    centres = cells[rng.permutation(len(cells))[: min(_WORDS, -(-len(cells) // 24))]]
    for _ in range(_ROUNDS):
        owners = np.unique(encoder.nearest(cells, centres, 1)[1][:, 0], return_inverse=True)[1]
        centres = encoder.pool(cells, owners, np.arange(len(cells)), np.ones(len(cells), "f4"))
    thingness = np.bincount(owners, figure) / np.bincount(owners)
    # A word of one or two photos is clutter where most things recur in dozens.
    shares = np.zeros((len(centres), len(photos)))
    np.add.at(shares, (owners, sources), 1)
    spread = shares.sum(1) ** 2 / (shares**2).sum(1)
    usual = np.average(spread[owners], weights=figure + 1e-6)
    nearby = np.concatenate([_nearby(*each, encoder) for each in pairs])
    weights = shares[owners, sources].astype("f4") ** -0.5  # so that no photo has the whole say
    contexts = encoder.pool(nearby, owners, np.arange(len(cells)), weights)
    return Words(centres, thingness * np.minimum(spread / (_RARE * usual), 1), contexts)


def _nearby(photo: Photo, figure: Floats, picks: Integers, encoder: Encoder) -> Floats:
    """For each of these cells, the sum of the features of the things around it."""
    places = np.column_stack(np.divmod(np.arange(len(figure)), photo.cells.shape[1]))
    weights = np.exp(-cdist(places[picks], places, "sqeuclidean") / (2 * _CONTEXT**2)) * figure
    return encoder.similarities(weights.astype("f4"), photo.bare().cell_rows.T)


def ramp(values: Floats, low: float, high: float) -> Floats:
    """0 up to `low`, 1 from `high`, and a straight line between."""
    return np.asarray(np.clip((values - low) / (high - low), 0, 1))
