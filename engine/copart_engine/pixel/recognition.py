"""Laying views on an image where they match its pixels, and setting apart what else stands out."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from copart_engine.direction import is_sign
from copart_engine.leftover import summarise_colours
from copart_engine.masks import dilated, steps
from copart_engine.pixel.arrangement import Arrangement, arrange, open_pixels
from copart_engine.pixel.descriptors import Descriptor, descriptor_named
from copart_engine.pixel.instances import arrangement_to_instances
from copart_engine.pixel.matching import matcher_of
from copart_engine.pixel.observation import Observation
from copart_engine.pixel.outgrowths import with_outgrowths
from copart_engine.pixel.searching import Searched, ViewSearch, is_whole_copy
from copart_engine.pixel.unknowns import find_unknowns
from copart_engine.records import (
    EVERYTHING,
    Explanation,
    Focus,
    Instance,
    Memory,
    Pixels,
    Reach,
    View,
)
from copart_engine.templates import Template, view_to_template

_PLAINLY_BETTER = 1.3  # times the saving; a view that is a little too large earns a little more
_COMPRESSED = 3.0  # levels of noise


class PixelRecogniser:
    def __init__(self, memory: Memory) -> None:
        # Ties go to the earlier view, so the order must not depend on how memory was stored.
        views = sorted(memory.views, key=lambda view: (not view.taught, view.id))
        self._memory, self._search = memory, ViewSearch(views, memory)
        self._views = [view for view in views if not _is_left_to_the_search(view)]
        name = memory.descriptor or ("soft" if memory.views else "exact")
        self._as_seen = _Matching(self._views, descriptor_named(name, memory), memory)

    def explain(
        self, pixels: Pixels, shelf: object = None, focus: Focus = EVERYTHING
    ) -> Explanation:
        """Views are matched as they have been seen; failing that, loosely at other sizes."""
        matching = self._as_seen
        observation, arrangement = matching.run(pixels)
        if self._as_compressed and _rings(observation):
            matching = self._as_compressed
            observation, arrangement = matching.run(pixels)
        if not arrangement.is_certain and self._loosely:
            loose = self._loosely.run(pixels)
            if loose[1].saving > _PLAINLY_BETTER * arrangement.saving:
                matching, (observation, arrangement) = self._loosely, loose
        named = matching.instances(observation, arrangement)
        left = open_pixels(observation, arrangement, matching.settings)
        image = Searched(pixels)
        if not arrangement.is_certain and (copied := self._search.in_a_copy(image, named)):
            if is_whole_copy(pixels, copied):
                return Explanation(tuple(copied), b"", None)
            named = copied
        named = self._search.with_examples(named, image)
        unknown = find_unknowns(observation, named, matching.settings)
        leftover = summarise_colours(observation.pixels, left)
        return Explanation((*named, *unknown), leftover, observation.background_id)

    def features_of(self, rgba: Pixels) -> None:
        return None

    @cached_property
    def _as_compressed(self) -> "_Matching | None":
        """Soft views that were learned from lossless images allow for no noise themselves."""
        if self._memory.descriptor != "soft" or all(v.noise >= _COMPRESSED for v in self._views):
            return None
        noisy = [replace(view, noise=max(view.noise, _COMPRESSED)) for view in self._views]
        return _Matching(noisy, descriptor_named("soft", self._memory), self._memory)

    @cached_property
    def _loosely(self) -> "_Matching | None":
        if self._memory.descriptor not in ("soft", "ink"):
            return None
        if all(view.reach == Reach.ANY for view in self._views):
            return None
        descriptor = descriptor_named(self._memory.descriptor, self._memory)
        return _Matching([_loosened(view) for view in self._views], descriptor, self._memory)


class _Matching:
    def __init__(self, views: Sequence[View], descriptor: Descriptor, memory: Memory) -> None:
        self.settings, self._observe = descriptor.settings, descriptor.observe
        self._backgrounds = memory.backgrounds
        self._views = [(view, view_to_template(view)) for view in views]
        self._mirror_images = _mirror_images(self._views) if memory.mirroring else []
        self._views += self._mirror_images
        self._matcher = matcher_of(
            [template for _, template in self._views], self.settings, exhaustive=True
        )

    def run(self, pixels: Pixels) -> tuple[Observation, Arrangement]:
        observation = self._observe(pixels, self._backgrounds, self.settings)
        return observation, arrange(observation, self._matcher, self.settings)

    def instances(self, observation: Observation, arrangement: Arrangement) -> list[Instance]:
        first_mirrored = len(self._views) - len(self._mirror_images)
        named = arrangement_to_instances(observation, arrangement, self._views, first_mirrored)
        return named if self.settings.soft else with_outgrowths(observation, named, self.settings)


def _rings(seen: Observation) -> bool:
    """Whether the ground is flat but uneven beside things, as compression leaves it."""
    uneven, near = steps(seen.pixels) > 0, dilated(~seen.ground, 4)
    beside, afar = uneven[near & ~dilated(~seen.ground, 2)], uneven[~near]
    return bool(2 * beside.sum() > beside.size and 2 * afar.sum() < afar.size)


def _is_left_to_the_search(view: View) -> bool:
    """Matching would take a button for one with another word, since most pixels agree."""
    return view.taught and view.descriptor == "soft" and view.reach != Reach.ANY


def _mirror_images(views: Sequence[tuple[View, Template]]) -> list[tuple[View, Template]]:
    """Of the figures that are matched only upright, unless memory has that look already.

    A shape of one colour may be a bold glyph, so it turns only where others are seen to.
    """
    known = {template.fingerprint for _, template in views}
    flipped = [
        (view, replace(template, rgba=np.ascontiguousarray(view.rgba[:, ::-1])))
        for view, template in views
        if view.reach < Reach.SQUARE and view.descriptor != "ink" and not is_sign(view.rgba)
    ]
    new = [(view, template) for view, template in flipped if template.fingerprint not in known]
    turning = any(t.fingerprint in known and (t.rgba != view.rgba).any() for view, t in flipped)
    return [(v, t) for v, t in new if turning or np.ptp(t.rgba[t.mask][:, :3], axis=0).any()]


def _loosened(view: View) -> View:
    return replace(view, reach=Reach.ANY if view.reach >= Reach.SQUARE else Reach.SCALED)
