"""How far apart two looks are as kinds of thing, from whatever side each is seen."""

from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from copart_engine.photo.cuttings import Look
from copart_engine.photo.encoder import Encoder
from copart_engine.records import Floats, Integers

WIDEST_KIND = 0.6
P=dict(loose=.1,palette=.5,height=.7,share=.7,most=.6,least=.2)


class Kinship:
    """Some looks, to measure others against.

    Features tell the sort of thing, and colours tell apart what features confuse. Under a fixed
    camera size does too, so there it is `sized`.
    """

    def __init__(self, looks: Sequence[Look], encoder: Encoder, sized: bool, loose: bool = False) -> None:
        self._encoder, self._sized = encoder, sized
        self._colour = P['loose'] if loose else P['palette']
        self._vectors, self._heights = _vectors(looks, self._colour), _heights(looks)

    def distances(self, looks: Sequence[Look]) -> Floats:
        """(those, these)"""
        apart = 1 + self._colour - self._encoder.similarities(_vectors(looks, 1), self._vectors)
        if self._sized:
            apart += P['height'] * np.abs(_heights(looks)[:, None] - self._heights)
        return np.asarray(apart.clip(0))


def kind_radius(looks: Sequence[Look], encoder: Encoder) -> float:
    """How far apart the looks of one kind may be. Where all things are alike, kinds lie closer."""
    usual = Kinship(looks, encoder, sized=False).distances(looks).mean()
    return float(np.clip(P['share'] * usual, P['least'], WIDEST_KIND))


def clusters(distances: Floats, radius: float) -> Integers:
    """Groups whose members are on average within the radius of each other."""
    if len(distances) < 2:
        return np.zeros(len(distances), np.int64)
    tree = linkage(squareform(distances, checks=False), "average")
    return np.asarray(fcluster(tree, radius, "distance") - 1, np.int64)


def _vectors(looks: Sequence[Look], colour: float) -> Floats:
    return np.stack([np.append(k.vector, colour * k.palette) for k in looks], dtype="f4")


def _heights(looks: Sequence[Look]) -> Floats:
    return np.log([len(look.rgba) for look in looks], dtype=np.float32)
