"""Finding templates at any pose, in pixels that are only nearly the same."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from copart_engine.hypotheses import Hypotheses
from copart_engine.observation import Observation
from copart_engine.poses import SCALES
from copart_engine.records import Floats
from copart_engine.settings import Settings
from copart_engine.soft.alignment import align
from copart_engine.soft.anchors import templates_to_anchors
from copart_engine.soft.edges import Edges, find_edges, rgb_to_ycc
from copart_engine.soft.guesses import LEAK, SHARE, best_of_each, distinct, guesses_to_placements
from copart_engine.soft.verification import contrast, templates_to_planes, weigh
from copart_engine.soft.voting import EdgeIndex, index_edges, vote
from copart_engine.templates import Template

# The places tried for one template: a few, and more in a large image.
_PLACES, _PIXELS_PER_PLACE = 10, 4000


class _Features(NamedTuple):
    colours: Floats
    contrasts: Floats
    edges: Edges
    by_colour: EdgeIndex


# Learning searches one image many times over.
_FEATURES: WeakKeyDictionary[Observation, _Features] = WeakKeyDictionary()


class SoftMatcher:
    """Searches each template as far as it has been seen to go."""

    def __init__(
        self, templates: Sequence[Template], settings: Settings, scales: Sequence[float] = SCALES
    ) -> None:
        self._anchors = templates_to_anchors(templates, scales, settings)
        self._planes, self._settings = templates_to_planes(templates), settings

    def propose(self, observation: Observation) -> Floats:
        seen, table, settings = self._features(observation), self._anchors, self._settings
        height, width = observation.ground.shape
        most = _PLACES + height * width // _PIXELS_PER_PLACE
        guesses = vote(seen.by_colour, table, height, width, most, settings)
        guesses = best_of_each(guesses, table, 3 * most)
        align(seen.colours, seen.edges, table, guesses)
        good = (guesses[:, SHARE] >= settings.least_visible) & (
            guesses[:, LEAK] <= settings.most_leak
        )
        return guesses_to_placements(
            best_of_each(distinct(guesses[good], table), table, most), table
        )

    def verify(self, observation: Observation, placements: Floats) -> Hypotheses:
        seen, surprise = self._features(observation), observation.surprise
        return Hypotheses(
            *weigh(seen.colours, seen.contrasts, surprise, self._planes, placements, self._settings)
        )

    def _features(self, observation: Observation) -> _Features:
        if observation not in _FEATURES:
            colours = rgb_to_ycc(observation.pixels)
            edges = find_edges(colours)
            index = EdgeIndex(*index_edges(edges, observation.surprise, self._settings.salient))
            _FEATURES[observation] = _Features(colours, contrast(colours), edges, index)
        return _FEATURES[observation]
