"""Gathering candidates that are akin into objects, each with a few of them as its views."""

from collections.abc import Iterator, Sequence

import numpy as np

from copart_engine.photo.candidates import Candidate, same_sighting
from copart_engine.photo.cuttings import Look
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.ground import Ground
from copart_engine.photo.kinship import (
    Kinship,
    Measure,
    clusters,
    kind_radius,
    measure_for,
    representatives,
)
from copart_engine.photo.twins import SAME_VIEW, with_twins
from copart_engine.photo.views import look_to_view, looks_of, with_views
from copart_engine.records import Floats, Integers, Memory, Reach, View

_MOST_VIEWS = 24  # that one round gives a solid object, and half of all; each slows the search
_CHIP = 0.3  # of the area of a usual thing
_HEAP = 1.5  # times the area of the larger ones of its kind, from which a look is several things
_MOST_LOOSE_VIEWS = 8
_AT_ONCE = 3000  # candidates; every pair of them is compared


def with_solid_kinds(
    memory: Memory, candidates: Sequence[Candidate], ground: Ground, encoder: Encoder
) -> Memory:
    """Memory with the candidates that recur in shape, as views to lay on photos."""
    candidates, unlike = with_twins(_without_chips(candidates), ground, encoder)
    if len(candidates) < 2:
        return memory
    looks, measure = [c.look for c in candidates], measure_for(ground, loose=False)
    apart = Kinship(looks, measure, encoder).distances(looks)
    known = _Known([view for view in memory.views if view.reach == Reach.SCALED], measure, encoder)
    radius = known.radius or kind_radius(apart, measure)
    alone = np.array([candidate.alone for candidate in candidates])
    for kind in _kinds(candidates, apart, radius, 2, ground):
        own = kind[alone[kind]] if alone[kind].sum() > 2 else kind  # their outlines are surer
        areas = np.array([looks[n].area for n in own])
        own = own[areas <= _HEAP * np.quantile(areas, 0.75)]
        chosen = own[representatives(unlike[np.ix_(own, own)], _MOST_VIEWS, SAME_VIEW)]
        new, support = [looks[n] for n in chosen], len(kind) // len(chosen)
        views = [look_to_view(look, Reach.SCALED, support, radius) for look in new]
        owner = known.owner(new, radius)
        room = 2 * _MOST_VIEWS - sum(view.object_id == owner for view in memory.views)
        memory = with_views(memory, views[:room], owner) if room > 0 else memory
    return memory


def with_loose_kinds(
    memory: Memory, candidates: Sequence[Candidate], least: float, ground: Ground, encoder: Encoder
) -> Memory:
    """Memory with the candidates that are merely akin so many times, as views that name regions."""
    measure = measure_for(ground, loose=True)
    for start in range(0, len(candidates) - 1, _AT_ONCE):
        some = candidates[start : start + _AT_ONCE]
        looks = [candidate.look for candidate in some]
        apart = Kinship(looks, measure, encoder).distances(looks)
        known = _Known([view for view in memory.views if view.reach != Reach.ANY], measure, encoder)
        radius = known.radius or measure.radius
        for own in _kinds(some, apart, radius, least, ground):
            chosen = own[representatives(apart[np.ix_(own, own)], _MOST_LOOSE_VIEWS, radius / 2)]
            new, support = [looks[n] for n in chosen], len(own) // len(chosen)
            if known.owner(new, radius) is None:
                views = [look_to_view(look, Reach.UPRIGHT, support, radius) for look in new]
                memory = with_views(memory, views)
    return memory


def _without_chips(candidates: Sequence[Candidate]) -> list[Candidate]:
    """A small region on the side of something is more likely its wheel or its handle."""
    usual = np.median([c.look.area for c in candidates if c.alone] or [0])
    return [c for c in candidates if c.alone or c.look.area > _CHIP * usual]


def _kinds(
    candidates: Sequence[Candidate], apart: Floats, radius: float, least: float, ground: Ground
) -> Iterator[Integers]:
    """The numbers of each kind that is sighted often enough, the commonest first."""
    groups, again = clusters(apart, radius), same_sighting(candidates, ground)
    for group in np.argsort(-np.bincount(groups), kind="stable"):
        own = np.flatnonzero(groups == group)
        if (1 / again[np.ix_(own, own)].sum(1)).sum() > least - 0.01:
            yield own


class _Known:
    """The objects that memory has already."""

    def __init__(self, views: Sequence[View], measure: Measure, encoder: Encoder) -> None:
        views = [view for view in views if view.features is not None]
        self.radius = next((view.noise for view in views if not view.taught), None)
        self._ids, self._owners = np.unique([view.object_id for view in views], return_inverse=True)
        self._kinship = Kinship(looks_of(views), measure, encoder) if views else None

    def owner(self, looks: Sequence[Look], radius: float) -> int | None:
        """The one that these are further views of."""
        if self._kinship is None:
            return None
        distances = self._kinship.distances(looks).mean(0)
        means = np.bincount(self._owners, distances) / np.bincount(self._owners)
        return int(self._ids[means.argmin()]) if means.min() < radius else None
