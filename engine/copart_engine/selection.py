"""Keeping the templates that shorten the description of the images, and no others."""

from collections.abc import Mapping, Sequence

import numpy as np

from copart_engine.arrangement import Arrangement, arrange
from copart_engine.observation import Observation
from copart_engine.records import Integers
from copart_engine.settings import Settings
from copart_engine.templates import Template, templates_to_table

_MOSTLY = 0.5  # of an instance in sight, for it to vouch for its template
_BOUNDED = 0.25  # most of an outline that may leak, likewise


class Selection:
    """Templates arranged over the images, from which the needless ones are withdrawn."""

    def __init__(
        self, observations: Sequence[Observation], templates: Sequence[Template], settings: Settings
    ) -> None:
        self._observations, self._settings = observations, settings
        self.templates = list(templates)
        self._table = templates_to_table(templates)
        self.alive = np.ones(len(templates), bool)
        self.arrangements = [arrange(seen, self._table, settings) for seen in observations]
        # (images, templates) each: all instances, those that vouch, and those that stand alone
        self._tallies = np.stack([self._tally(a) for a in self.arrangements], 1)

    @property
    def survivors(self) -> list[Template]:
        return [template for template, kept in zip(self.templates, self.alive, strict=True) if kept]

    @property
    def uses(self) -> Integers:
        """(images, templates) the number of instances."""
        return np.asarray(self._tallies[0])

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
                self._tallies[:, image] = self._tally(arrangement)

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
            without[image] = after = arrange(
                self._observations[image], self._table, settings, among
            )
            added = self._tally(after)[0] - self.uses[image]
            free = max(added[established].sum() - self.uses[image, number], 0)
            loss += before.saving - after.saving - settings.instance_cost * free
            if weight * loss > price:
                return None
        return without

    def _tally(self, arrangement: Arrangement) -> Integers:
        vouches = arrangement.clean(self._settings) & (arrangement.in_sight >= _MOSTLY)
        vouches &= arrangement.leaks <= _BOUNDED
        numbers = arrangement.placements[:, 0]
        kinds = numbers, numbers[vouches], numbers[vouches & ~arrangement.touches]
        counts = [np.bincount(kind, minlength=len(self.templates)) for kind in kinds]
        return np.array(counts, np.int32)
