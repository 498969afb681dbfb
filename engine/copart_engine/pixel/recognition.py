"""Laying views on an image where they match its pixels, and setting apart what else stands out."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from copart_engine.hypotheses import LEAK
from copart_engine.leftover import summarise_colours
from copart_engine.pixel.arrangement import Arrangement, arrange, open_pixels
from copart_engine.pixel.descriptors import Descriptor, descriptor_named
from copart_engine.pixel.instances import arrangement_to_instances
from copart_engine.pixel.matching import matcher_of
from copart_engine.pixel.observation import Observation
from copart_engine.pixel.outgrowths import with_outgrowths
from copart_engine.pixel.unknowns import find_unknowns
from copart_engine.records import Explanation, Instance, Memory, Pixels, Reach, View
from copart_engine.templates import view_to_template

_PLAINLY_BETTER = 1.3  # times the saving; a view that is a little too large earns a little more
_CERTAIN = 0.85  # of a view and of its edges; a thing at the wrong size matches less


class PixelRecogniser:
    def __init__(self, memory: Memory) -> None:
        # Ties go to the earlier view, so the order must not depend on how memory was stored.
        self._memory, self._views = memory, sorted(memory.views, key=lambda view: view.id)
        name = memory.descriptor or ("soft" if memory.views else "exact")
        self._as_seen = _Search(self._views, descriptor_named(name, memory), memory)

    def explain(self, pixels: Pixels, shelf: object = None) -> Explanation:
        """Views are searched for as they have been seen; failing that, loosely at other sizes."""
        search = self._as_seen
        observation, arrangement = search.run(pixels)
        if not _is_certain(arrangement) and self._loosely:
            loose = self._loosely.run(pixels)
            better = loose[1].saving > _PLAINLY_BETTER * arrangement.saving
            if better if search.settings.soft else _is_certain(loose[1]):
                search, (observation, arrangement) = self._loosely, loose
        named = search.instances(observation, arrangement)
        unknown = find_unknowns(observation, named, search.settings)
        leftover = summarise_colours(
            observation.pixels, open_pixels(observation, arrangement, search.settings)
        )
        return Explanation((*named, *unknown), leftover, observation.background_id)

    def features_of(self, rgba: Pixels) -> None:
        return None

    @cached_property
    def _loosely(self) -> "_Search | None":
        if all(view.reach == Reach.ANY for view in self._views):
            return None
        name = "ink" if self._memory.descriptor == "ink" else "soft"
        views = [_loosened(view) for view in self._views]
        # Tiles in another colour pass for a change of light, which the things may not share.
        fixed = tuple(known for known in self._memory.backgrounds if known.kind != "tiles")
        return _Search(
            views, descriptor_named(name, self._memory), replace(self._memory, backgrounds=fixed)
        )


class _Search:
    def __init__(self, views: Sequence[View], descriptor: Descriptor, memory: Memory) -> None:
        self.settings, self._observe = descriptor.settings, descriptor.observe
        self._backgrounds = memory.backgrounds
        self._views = [(view, view_to_template(view)) for view in views]
        self._matcher = matcher_of(
            [template for _, template in self._views], self.settings, exhaustive=True
        )

    def run(self, pixels: Pixels) -> tuple[Observation, Arrangement]:
        observation = self._observe(pixels, self._backgrounds, self.settings)
        return observation, arrange(observation, self._matcher, self.settings)

    def instances(self, observation: Observation, arrangement: Arrangement) -> list[Instance]:
        named = arrangement_to_instances(observation, arrangement, self._views)
        return named if self.settings.soft else with_outgrowths(observation, named, self.settings)


def _is_certain(arrangement: Arrangement) -> bool:
    shown = arrangement.matches * arrangement.in_sight * (1 - arrangement.placements[:, LEAK])
    return bool((shown > _CERTAIN).any())


def _loosened(view: View) -> View:
    reach = Reach.ANY if view.reach >= Reach.SQUARE else Reach.SCALED
    if view.descriptor == "exact":
        return replace(view, reach=reach, descriptor="soft", noise=2.0)
    return replace(view, reach=reach)
