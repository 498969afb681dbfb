"""From seeds to candidate symbols: search for a seed's strokes, and keep those that recur."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from copart_engine.arrangement import arrange
from copart_engine.co_parts import Seed, Spent
from copart_engine.hypotheses import placements_to_poses
from copart_engine.ink.matcher import InkMatcher
from copart_engine.ink.strokes import ink_of, paper_around, paper_of
from copart_engine.masks import padded, pieces
from copart_engine.observation import Observation
from copart_engine.parallel import each
from copart_engine.part_table import PartTable
from copart_engine.records import Integers, Mask, Pixels, Reach
from copart_engine.selection import Selection
from copart_engine.settings import Settings
from copart_engine.sightings import Sightings, gather
from copart_engine.soft.consensus import Occurrences, stack_up
from copart_engine.templates import Template, cut_out

_COVERED = 0.9  # of a seed that lies within one clean instance, for it to be nothing new
_GOOD = 0.88  # share of an instance that must match, for it to be stacked


def seeds_to_candidates(
    selection: Selection, parts: PartTable, seeds: Iterator[Seed], spent: Integers
) -> Iterator[Template | None]:
    """For each seed that is stacked, its template or None."""
    observations, settings = selection.observations, selection.settings
    for seed in seeds:
        spent[seed.parts[::2]] |= Spent.THIS_ROUND
        image, where = seed.places[0, 0], (seed.points[:, 1], seed.points[:, 0])
        arrangement = selection.arrangements[image]
        inside = np.bincount(arrangement.depths[where] + 1, minlength=len(arrangement.matches) + 1)
        if (inside[1:] * arrangement.clean(settings) >= _COVERED * len(seed.points)).any():
            continue
        strokes = np.zeros(arrangement.depths.shape, bool)
        strokes[where] = True
        template = _symbol(observations[image].pixels, strokes, 1, settings)
        if template is None:
            continue
        matcher = InkMatcher([template], settings)
        found = each(lambda seen, m=matcher: arrange(seen, m, settings), observations)  # type: ignore[misc]
        for number, arrangement in enumerate(found):
            clean = np.append(arrangement.clean(settings), False)[arrangement.depths]
            spent[parts.mostly_in(number, clean)] |= Spent.THIS_ROUND
        template = _restacked(template, gather(found, 1)[0], observations, settings)
        if template is None:
            spent[seed.parts[::2]] = Spent.FOR_GOOD
        yield template


def refinements(
    selection: Selection, sightings: Mapping[Template, Sightings]
) -> Iterator[tuple[Template, Template]]:
    """Each template with its better estimate, which may be itself."""
    for template, seen in sightings.items():
        better = None
        if min(len(seen.images), selection.settings.stack) >= 2 * template.support:
            better = _restacked(template, seen, selection.observations, selection.settings)
        yield template, better or template


def _restacked(
    template: Template, seen: Sightings, observations: Sequence[Observation], settings: Settings
) -> Template | None:
    best = seen.only(seen.matches * seen.in_sight >= _GOOD).best(settings.stack)
    if len(best.images) < settings.least_occurrences:
        return None
    box, poses = padded(template.bounds(np.eye(2, 3)), 4), placements_to_poses(best.placements)
    stack = stack_up(observations, Occurrences(best.images, best.placements), poses, box, settings)
    paper = paper_of(observations[best.images[0]].pixels)
    median = np.median(np.where(np.isnan(stack.colours), paper, stack.colours), axis=0)
    picture = np.rint(median).astype(np.uint8)
    strokes = ink_of(picture, paper) & (stack.salient >= 0.4) & template.posed_mask(np.eye(2, 3), box)
    labels = pieces(strokes)
    strokes &= (np.bincount(labels.ravel()) >= settings.least_part)[labels]
    return _symbol(picture, strokes, len(best.images), settings)


def _symbol(picture: Pixels, strokes: Mask, support: int, settings: Settings) -> Template | None:
    """None for a bare stroke, which fits anywhere along any line."""
    if strokes.sum() < settings.least_part:
        return None
    breadth = np.sqrt(12 * np.linalg.eigvalsh(np.cov(np.argwhere(strokes).T))[0].clip(0))
    if not breadth > settings.wire_width:
        return None
    template = cut_out(picture, paper_around(strokes), 0.0, support)
    return replace(template, reach=Reach.SQUARE, descriptor="ink")
