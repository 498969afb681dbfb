"""Explaining an image from memory: named instances, then whatever else stands out."""

from functools import cached_property

from copart_engine.arrangement import Arrangement, arrange
from copart_engine.descriptors import descriptor_of
from copart_engine.hypotheses import LEAK
from copart_engine.instances import arrangement_to_instances
from copart_engine.leftover import summarise_leftover
from copart_engine.observation import Observation, observe
from copart_engine.outgrowths import with_outgrowths
from copart_engine.records import Explanation, Memory, Pixels, Reach
from copart_engine.soft.matcher import SoftMatcher
from copart_engine.templates import view_to_template
from copart_engine.unknowns import find_unknowns

_CERTAIN = 0.85  # of a view and of its edges; a thing at the wrong size matches less


class Recogniser:
    """The index over one revision of memory. Threads may share it."""

    def __init__(self, memory: Memory) -> None:
        descriptor = descriptor_of(memory)
        self._backgrounds, self._settings = memory.backgrounds, descriptor.settings
        # Ties go to the earlier view, so the order must not depend on how memory was stored.
        views = sorted(memory.views, key=lambda view: view.id)
        self._templates = [view_to_template(view) for view in views]
        self._views = list(zip(views, self._templates, strict=True))
        self._matcher = descriptor.matcher(self._templates, self._settings)

    def explain(self, pixels: Pixels) -> Explanation:
        """Find the instances in a (height, width, 3) RGB image."""
        settings = self._settings
        observation = observe(pixels, self._backgrounds, settings)
        arrangement = self._arrange(observation)
        named = arrangement_to_instances(observation, arrangement, self._views, settings)
        if not settings.soft:
            named = with_outgrowths(observation, named, settings)
        unknown = find_unknowns(observation, named, settings)
        leftover = summarise_leftover(observation, arrangement, settings)
        return Explanation((*named, *unknown), leftover, observation.background_id)

    def _arrange(self, observation: Observation) -> Arrangement:
        """As the views have been seen; failing that, at other sizes."""
        arrangement = arrange(observation, self._matcher, self._settings)
        certain = arrangement.matches * arrangement.in_sight * (1 - arrangement.placements[:, LEAK])
        if self._settings.soft and not (certain > _CERTAIN).any():
            return arrange(observation, self._at_any_size, self._settings)
        return arrangement

    @cached_property
    def _at_any_size(self) -> SoftMatcher:
        return SoftMatcher(self._templates, self._settings, Reach.SCALED)
