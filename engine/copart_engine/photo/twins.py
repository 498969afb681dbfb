"""The candidates that recur in shape and colour, and are single things."""

from collections.abc import Sequence

import numpy as np

from copart_engine.masks import box_to_window
from copart_engine.parallel import each
from copart_engine.photo.candidates import Candidate, same_sighting
from copart_engine.photo.cuttings import Look
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.ground import Figure, Ground
from copart_engine.photo.kinship import Kinship, measure_for, representatives
from copart_engine.photo.placing import choose
from copart_engine.photo.solid import SolidIndex
from copart_engine.records import Floats, Mask

SAME_VIEW = 0.15  # unlikeness at which one look still stands for another

_TWIN = 0.3  # unlikeness
_CHANCE = 0.08  # of many things that are alike by chance
_TRIED = 200  # looks that are tried as unions; the others go with the most like of them
_PIECE = 0.75  # of a union's area that none of its things has
_SIDE = 12  # pixels of the square in which looks are compared


def with_twins(
    whole: Sequence[Candidate], ground: Ground, encoder: Encoder
) -> tuple[list[Candidate], Floats]:
    """The whole ones that another looks just like, and how unlike each other they are."""
    if len(whole) < 2:
        return [], np.zeros((0, 0))
    looks, again = [c.look for c in whole], same_sighting(whole, ground)
    apart = Kinship(looks, measure_for(ground, loose=False), encoder).distances(looks)
    unlike = shape_distances(looks, encoder) + apart / 2
    kept = np.flatnonzero(((unlike < _TWIN) & ~again).any(1))
    if kept.size <= _CHANCE * len(whole):
        return [], np.zeros((0, 0))
    pairs = np.ix_(kept, kept)
    kept = kept[
        ~_are_unions([whole[n] for n in kept.tolist()], unlike[pairs], again[pairs], encoder)
    ]
    return [whole[n] for n in kept.tolist()], unlike[np.ix_(kept, kept)]


def _are_unions(
    candidates: Sequence[Candidate], unlike: Floats, again: Mask, encoder: Encoder
) -> Mask:
    """Which are better explained as several things that touch than by any look-alike."""
    chosen = representatives(unlike, _TRIED, SAME_VIEW, least=0.8)
    index = SolidIndex([candidates[n].look for n in chosen], encoder, mirroring=False)

    def is_union(number: int) -> bool:
        candidate = candidates[number]
        photo, mask = candidate.photo.bare(), np.zeros(candidate.photo.shape, bool)
        mask[box_to_window(candidate.box)] = candidate.look.mask
        figure = Figure(mask.astype(np.float32), photo.cell_rows, mask)
        found = [c.placed for c in choose(index.find(photo, figure, ~again[number, chosen]), photo)]
        areas = [candidates[chosen[p.view]].look.area * abs(np.linalg.det(p.pose)) for p in found]
        return len(areas) > 1 and bool(max(areas) < _PIECE * candidate.look.area)

    return np.asarray(np.array(each(is_union, chosen.tolist()))[unlike[:, chosen].argmin(1)])


def shape_distances(looks: Sequence[Look], encoder: Encoder) -> Floats:
    """(n, n) how unlike their silhouettes, layouts of colour, proportions and sizes are."""
    rasters = np.stack([look.raster(_SIDE) for look in looks])
    alphas = rasters[..., 3:]
    colours = (rasters[..., :3] - 128) * [0.5, 1, 1] / 60 * alphas
    points = np.concatenate([alphas, colours], axis=3, dtype=np.float32).reshape(len(looks), -1)
    products, areas = encoder.similarities(points, points), alphas.sum((1, 2, 3))
    squares = np.diag(products)
    layouts = (squares[:, None] + squares - 2 * products) / (areas[:, None] + areas)
    width, height = np.log([look.mask.shape[::-1] for look in looks], dtype=np.float32).T
    proportions, sizes = ((x[:, None] - x) ** 2 for x in (width - height, (width + height) / 2))
    return np.asarray(2 * layouts + 2 * proportions + sizes / 2)
