"""Giving a taught object the other looks of its kind, which discovery kept as objects of their own.

Nothing is merged, so teaching a better match later takes them back.
"""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from copart_engine.aligning.sheets import scaling
from copart_engine.records import Floats, Integers, Reach, View
from copart_engine.regions.instances import Sighting
from copart_engine.regions.settings import SETTINGS
from copart_engine.searching.likeness import Likeness

_RIVALS = 8  # taught objects that are tried for one
_COMPARED = 3  # pairs of their views


def stand_ins(views: Sequence[View], table: Floats, curated: Container[int]) -> dict[View, View]:
    """For each view of an adopted object, the nearest of the taught one.

    `table` has the distances between the views.
    """
    owners = np.array([view.object_id for view in views])
    members = {n: np.flatnonzero(owners == n) for n in np.unique(owners).tolist()}
    taught = sorted({view.object_id for view in views if view.taught})
    gaps = {
        n: np.array([table[np.ix_(own, members[t])].min(1).mean() for t in taught])
        for n, own in members.items()
    }
    # The more kinds a user has taught, the likelier it is that a further look is one of them.
    trust = np.interp(len(taught), SETTINGS.taught_kinds, (0, 1))
    apart = np.array([np.sort(np.append(gaps[n], np.inf))[1] for n in taught])
    reaches = np.maximum(trust * np.minimum(SETTINGS.kind_share * apart, 1), SETTINGS.same_kind)
    least = np.interp(trust, (0, 1), SETTINGS.other_style)
    likeness, found = Likeness(dict(enumerate(view.rgba for view in views))), dict[View, View]()
    for owner in (n for n in members if n not in curated and n not in taught):
        own, near = members[owner], np.argsort(gaps[owner])[:_RIVALS]
        near = near[gaps[owner][near] < SETTINGS.farthest]
        reach, matches = (
            reaches[near],
            np.zeros(len(near)),
        )  # the outlines of things that tumble match only by chance
        if any(views[n].reach == Reach.UPRIGHT for n in own.tolist()):
            reach[:] = SETTINGS.same_kind
            matches[:] = [_match(likeness, table, own, members[taught[n]]) for n in near]
        fits = (matches > least) | (gaps[owner][near] < reach)
        if fits.any():
            scores = matches - SETTINGS.distance_cost * gaps[owner][near]
            theirs = members[taught[near[fits][scores[fits].argmax()]]]
            found |= {views[n]: views[theirs[table[n, theirs].argmin()]] for n in own.tolist()}
    return found


def _match(likeness: Likeness, table: Floats, own: Integers, theirs: Integers) -> float:
    between = table[np.ix_(own, theirs)]
    rows, columns = np.unravel_index(np.argsort(between, axis=None)[:_COMPARED], between.shape)
    return max(map(likeness.across_styles, theirs[columns].tolist(), own[rows].tolist()))


def adopted(sighting: Sighting, stand_in: View) -> Sighting:
    """Its pose lays the stand-in's box where that of its own view lay."""
    assert sighting.view
    resize = scaling(*np.divide(sighting.view.rgba.shape[1::-1], stand_in.rgba.shape[1::-1]))
    pose = None if sighting.pose is None else sighting.pose @ resize
    return replace(sighting, view=stand_in, pose=pose, fits=False)
