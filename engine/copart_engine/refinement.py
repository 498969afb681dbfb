"""Estimating each template again, from the instances that it has turned out to have."""

from collections.abc import Sequence

import numpy as np

from copart_engine.arrangement import Arrangement
from copart_engine.consensus import consensus
from copart_engine.observation import Observation
from copart_engine.records import Floats, Integers
from copart_engine.settings import Settings
from copart_engine.templates import Template, X, Y


def sightings_of(arrangements: Sequence[Arrangement], template_count: int) -> list[Floats]:
    """For each template, (instances, 5): image, x, y, depth, and the share of it that matches."""
    rows = [
        np.column_stack(
            [
                a.placements[:, 0],
                np.full(len(a.placements), image),
                a.placements[:, 1:],
                np.arange(len(a.placements)),
                a.matches * a.in_sight,
            ]
        )
        for image, a in enumerate(arrangements)
    ]
    table = np.concatenate(rows)
    return [table[table[:, 0] == number, 1:] for number in range(template_count)]


def refine(
    template: Template,
    sightings: Floats,
    observations: Sequence[Observation],
    arrangements: Sequence[Arrangement],
    settings: Settings,
) -> Template:
    """The consensus of its best instances, or the template itself if that is no better."""
    best: Integers = sightings[np.argsort(-sightings[:, 4], kind="stable"), :4].astype(np.int64)
    best = best[: settings.stack]
    if len(best) < max(template.support, settings.least_occurrences):
        return template
    # Other instances have no say: uniting with them is for a seed to propose.
    usable = [np.isin(arrangements[image].depths, (-1, depth)) for image, _, _, depth in best]
    better = consensus(observations, template.points[:, [X, Y]], best[:, :3], settings, usable)
    return template if better is None or better.fingerprint == template.fingerprint else better
