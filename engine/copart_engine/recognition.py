"""Explaining an image from memory: named instances, then whatever else stands out."""

import numpy as np
from scipy import ndimage

from copart_engine.arrangement import Arrangement, arrange
from copart_engine.leftover import summarise_leftover
from copart_engine.masks import box_to_window, clipped, within
from copart_engine.observation import Observation, observe
from copart_engine.outgrowths import with_outgrowths
from copart_engine.records import Box, Explanation, Instance, Memory, Pixels
from copart_engine.settings import DEFAULTS, Settings
from copart_engine.templates import Template, templates_to_table
from copart_engine.unknowns import find_unknowns


class Recogniser:
    """The index over one revision of memory. Threads may share it."""

    def __init__(self, memory: Memory, settings: Settings = DEFAULTS) -> None:
        self._memory, self._settings = memory, settings
        # Ties go to the earlier view, so the order must not depend on how memory was stored.
        self._views = sorted(memory.views, key=lambda view: view.id)
        self._templates = [Template(view.rgba, view.noise, view.support) for view in self._views]
        self._table = templates_to_table(self._templates)

    def explain(self, pixels: Pixels) -> Explanation:
        """Find the instances in a (height, width, 3) RGB image."""
        observation = observe(pixels, self._memory.backgrounds, self._settings)
        arrangement = arrange(observation, self._table, self._settings)
        named = self._instances(observation, arrangement)
        named = with_outgrowths(observation, named, self._settings)
        unknown = find_unknowns(observation, named, self._settings)
        leftover = summarise_leftover(observation, arrangement, self._settings)
        return Explanation((*named, *unknown), leftover, observation.background_id)

    def _instances(self, observation: Observation, arrangement: Arrangement) -> list[Instance]:
        shown = np.flatnonzero(arrangement.matches > 0).tolist()
        final_depths = {depth: n for n, depth in enumerate(shown)}
        occludes: dict[int, list[int]] = {depth: [] for depth in shown}
        instances: list[Instance] = []
        for depth in reversed(shown):  # from the back, so that each knows what it hides
            number, x, y = arrangement.placements[depth].tolist()
            view, template = self._views[number], self._templates[number]
            full_box = (x, y, template.mask.shape[1], template.mask.shape[0])
            box = clipped(full_box, observation.ground.shape)
            window, whole = box_to_window(box), template.mask[within(box, full_box)]
            in_sight = arrangement.depths[window] == depth
            visible = in_sight & arrangement.matched[window]
            if arrangement.matches[depth] < 1:
                # A differing patch inside is the thing itself; at the rim, it lies in front.
                visible |= (
                    ndimage.binary_fill_holes(visible) & in_sight & ~observation.ground[window]
                )
            if arrangement.in_sight[depth] < 1:
                for nearer in np.unique(arrangement.depths[window][whole & ~in_sight]).tolist():
                    occludes.get(nearer, []).append(final_depths[depth])
            instances.append(
                Instance(
                    object_id=view.object_id,
                    view_id=view.id,
                    score=self._score(observation, arrangement, depth, box),
                    amodal_box=box,
                    whole=whole,
                    visible=visible,
                    visible_fraction=int(visible.sum()) / template.area,
                    depth=final_depths[depth],
                    occludes=tuple(sorted(occludes[depth])),
                    pose=np.array([[1, 0, x], [0, 1, y]], float),
                )
            )
        return instances[::-1]

    def _score(
        self,
        observation: Observation,
        arrangement: Arrangement,
        depth: int,
        box: Box,
    ) -> float:
        """The share in sight that matches, lowered where it is too little to be sure of."""
        window = box_to_window(box)
        supporting = (arrangement.depths[window] == depth) & arrangement.matched[window]
        evidence = float(observation.surprise[window][supporting].sum())
        sure = 1 - np.exp(-evidence / (2 * self._settings.instance_cost))
        return float(arrangement.matches[depth] * sure)
