"""Keeping out the views that a user has removed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from copart_engine.photo.cuttings import Look
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.flat_matches import SAME, LookMatcher
from copart_engine.photo.twins import SAME_VIEW, shape_distances
from copart_engine.records import Memory, Reach, RemovedView, View


def without_removed(memory: Memory, first_new: int, encoder: Encoder) -> Memory:
    """Less the views from that id on which show what a removed one did."""
    new = [view for view in memory.views if view.id >= first_new]
    unwanted = [view for gone in memory.removed for view in _like(gone, new, encoder)]
    kept = tuple(view for view in memory.views if view not in unwanted)
    return replace(memory, views=kept) if unwanted else memory


def _like(gone: RemovedView, views: Sequence[View], encoder: Encoder) -> list[View]:
    flat = gone.reach == Reach.ANY
    views = [view for view in views if flat or view.reach != Reach.ANY]
    if not views:
        return []
    looks = [Look(rgba, np.zeros((1, 1, 1))) for rgba in (*(v.rgba for v in views), gone.rgba)]
    if flat:
        matches = LookMatcher(looks, encoder).matches([len(views)])
        return [views[match.first] for match in matches if match.correlation > SAME]
    return [views[n] for n in np.flatnonzero(shape_distances(looks, encoder)[-1, :-1] < SAME_VIEW)]
