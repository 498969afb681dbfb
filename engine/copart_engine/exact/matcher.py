"""Finding templates whose pixels recur exactly."""

from collections.abc import Sequence

from copart_engine.exact.table import templates_to_table
from copart_engine.exact.verification import verify
from copart_engine.exact.voting import propose
from copart_engine.hypotheses import Hypotheses, corners_to_placements
from copart_engine.observation import Observation
from copart_engine.records import Floats
from copart_engine.settings import Settings
from copart_engine.templates import Template


class ExactMatcher:
    def __init__(self, templates: Sequence[Template], settings: Settings) -> None:
        self._table, self._settings = templates_to_table(templates), settings

    def propose(self, observation: Observation) -> Floats:
        return corners_to_placements(propose(observation, self._table, self._settings))

    def verify(self, observation: Observation, placements: Floats) -> Hypotheses:
        return verify(observation, self._table, placements, self._settings)
