"""What things look like and what their surroundings do, as a collection's photos show it.

In one photo, surroundings are what runs out of the frame on several sides. That is often wrong,
but not in the same way each time, so a vocabulary of features averages it over all photos.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copart_engine.photo.encoder import Encoder
from copart_engine.photo.photos import Photo
from copart_engine.records import Floats

P=dict(words=768,lo=.35,hi=.75,rare=.25,f0=.45,f1=.7,own=.3,temp=.05)
_SAMPLES = 40_000
_ROUNDS = 5
_NEAREST = 5


@dataclass(frozen=True, eq=False)
class Words:
    centres: Floats  # (n, D) unit vectors
    thingness: Floats  # (n,) how often cells like this one belong to a thing, from 0 to 1

    def judge(self, photo: Photo, encoder: Encoder) -> tuple[Floats, Floats]:
        """For each cell, its thingness, and from 0 to 1 how well the vocabulary knows it."""
        likeness, nearest = encoder.nearest(photo.cell_rows, self.centres, _NEAREST)
        weights = np.exp((likeness - likeness[:, :1]) / P['temp'])
        thingness = (weights * self.thingness[nearest]).sum(1) / weights.sum(1)
        return thingness, ramp(likeness[:, 0], P['f0'], P['f1'])


def enclosed(photo: Photo, encoder: Encoder) -> Floats:
    """For each cell, from 0 to 1: how unlike it is to the photo's edge on all sides but one."""
    numbers = np.arange(len(photo.cell_rows)).reshape(photo.cells.shape[:2])
    sides = numbers[0], numbers[-1], numbers[:, 0], numbers[:, -1]
    likeness = [
        encoder.nearest(photo.cell_rows, photo.cell_rows[side], min(_NEAREST, len(side)))[0].mean(1)
        for side in sides
    ]
    return 1 - ramp(np.sort(likeness, axis=0)[-2], P['lo'], P['hi'])


def learn_words(photos: Sequence[Photo], figures: Sequence[Floats], encoder: Encoder) -> Words:
    """`figures` says for each photo's cells how likely each is to belong to a thing."""
    rng, each = np.random.default_rng(0), -(-_SAMPLES // len(photos))
    # Things may be a small share of the photos, and need their share of the words.
    picks = [np.argsort(rng.exponential(size=len(f)) / (f + 0.15))[:each] for f in figures]
    pairs = list(zip(photos, figures, picks, strict=True))
    cells = np.concatenate([p.cells.reshape(len(f), -1)[pick] for p, f, pick in pairs], dtype="f4")
    figure = np.concatenate([f[pick] for _, f, pick in pairs])
    sources = np.repeat(np.arange(len(picks)), [len(pick) for pick in picks])
    centres = cells[rng.permutation(len(cells))[: min(P['words'], -(-len(cells) // 24))]]
    for _ in range(_ROUNDS):
        owners = np.unique(encoder.nearest(cells, centres, 1)[1][:, 0], return_inverse=True)[1]
        centres = encoder.pool(cells, owners, np.arange(len(cells)), np.ones(len(cells), "f4"))
    thingness = np.bincount(owners, figure) / np.bincount(owners)
    # A word of one or two photos is clutter where most things recur in dozens.
    shares = np.zeros((len(centres), len(photos)))
    np.add.at(shares, (owners, sources), 1)
    spread = shares.sum(1) ** 2 / (shares**2).sum(1)
    usual = np.average(spread[owners], weights=figure + 1e-6)
    return Words(centres, thingness * np.minimum(spread / (P['rare'] * usual), 1))


def ramp(values: Floats, low: float, high: float) -> Floats:
    """0 up to `low`, 1 from `high`, and a straight line between."""
    return np.asarray(np.clip((values - low) / (high - low), 0, 1))
