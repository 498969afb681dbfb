"""Keeping the templates that shorten the description of the images, and no others."""

from collections.abc import Mapping, Sequence

import numpy as np

from copart_engine.arrangement import Arrangement, arrange
from copart_engine.masks import pieces
from copart_engine.observation import Observation
from copart_engine.parallel import each
from copart_engine.records import Integers, Mask
from copart_engine.settings import Settings
from copart_engine.sightings import Sightings, gather
from copart_engine.templates import Template, templates_to_table

_MOSTLY = 0.5  # of an instance in sight, for it to vouch for its template
_BOUNDED = 0.25  # most of an outline that may leak, likewise
_COMPACT = 0.05  # of an image; a larger unexplained region may be ground that was not learned


class Selection:
    """Templates arranged over the images, from which the needless ones are withdrawn."""

    def __init__(
        self, observations: Sequence[Observation], templates: Sequence[Template], settings: Settings
    ) -> None:
        self.observations, self._settings = observations, settings
        self.templates = list(templates)
        self._table = templates_to_table(templates)
        self.alive = np.ones(len(templates), bool)
        self.arrangements = each(lambda seen: arrange(seen, self._table, settings), observations)
        # (images, templates) each: all instances, those that vouch, and those that stand alone
        self._tallies = np.stack(list(map(self._tally, observations, self.arrangements)), 1)

    @property
    def survivors(self) -> list[Template]:
        return [template for template, kept in zip(self.templates, self.alive, strict=True) if kept]

    @property
    def uses(self) -> Integers:
        """(images, templates) the number of instances."""
        return np.asarray(self._tallies[0])

    def sightings(self) -> dict[Template, Sightings]:
        """The instances of each survivor."""
        gathered = gather(self.arrangements, len(self.templates))
        return {self.templates[number]: gathered[number] for number in np.flatnonzero(self.alive)}

    def prune(self, elsewhere: Mapping[Template, int]) -> None:
        """Weakest first, do without each template, and keep it only if it is missed.

        `elsewhere` counts instances in other images, for which these images speak if they can.
        """
        areas = np.array([template.area for template in self.templates])
        for number in np.argsort(self._tallies[1].sum(0) * areas, kind="stable").tolist():
            others = elsewhere.get(self.templates[number], 0)
            here = int(self.uses[:, number].sum())
            if others >= self._settings.least_occurrences and here < others:
                continue
            self.alive[number] = False
            without = self._try_without(number, weight=1 + others / max(here, 1))
            if without is None:
                self.alive[number] = True
                continue
            for image, arrangement in without.items():
                self.arrangements[image] = arrangement
                self._tallies[:, image] = self._tally(self.observations[image], arrangement)

    def _try_without(self, number: int, weight: float) -> dict[int, Arrangement] | None:
        """The images arranged without this template, or None if too much would be lost."""
        settings = self._settings
        _, vouching, alone = self._tallies.sum(1)
        price = settings.view_cost + settings.view_pixel_cost * self.templates[number].area
        if weight * vouching[number] < settings.least_occurrences:
            price = np.inf
        # Replacing it with things that are commoner on their own is no loss: it was a chance union.
        established = alone >= max(self.uses[:, number].sum(), 1)
        loss, without = 0.0, {}
        for image in np.flatnonzero(self.uses[:, number]).tolist():
            before = self.arrangements[image]
            among = before.considered[self.alive[before.considered[:, 0]]]
            without[image] = after = arrange(self.observations[image], self._table, settings, among)
            added = np.bincount(after.placements[:, 0], minlength=len(alone)) - self.uses[image]
            free = max(added[established].sum() - self.uses[image, number], 0)
            loss += before.saving - after.saving - settings.instance_cost * free
            if weight * loss > price:
                return None
        return without

    def _tally(self, observation: Observation, arrangement: Arrangement) -> Integers:
        vouches = arrangement.clean(self._settings) & (arrangement.in_sight >= _MOSTLY)
        vouches &= (arrangement.leaks <= _BOUNDED) & ~_are_fragments(
            observation, arrangement, self._settings.gap
        )
        numbers = arrangement.placements[:, 0]
        kinds = numbers, numbers[vouches], numbers[vouches & ~arrangement.touches]
        counts = [np.bincount(kind, minlength=len(self.templates)) for kind in kinds]
        return np.array(counts, np.int32)


def _are_fragments(observation: Observation, arrangement: Arrangement, gap: int) -> Mask:
    """Whether each instance is only a bit of some compact thing that stays mostly unexplained."""
    things, matched = pieces(~observation.ground, gap), arrangement.matched & ~observation.ground
    areas = np.bincount(things.ravel())
    explained = np.bincount(things[matched], minlength=len(areas))
    unknown = (areas < _COMPACT * things.size) & (explained < _MOSTLY * areas)
    depths, count = arrangement.depths[matched], len(arrangement.placements)
    inside = np.bincount(depths, unknown[things[matched]], count)
    return np.asarray(inside > _MOSTLY * np.bincount(depths, minlength=count))
