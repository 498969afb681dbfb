"""Templates arranged over one image: the step that learning and segmenting share."""

from dataclasses import dataclass

import numpy as np

from copart_engine.compiled import kernel
from copart_engine.layering import layer
from copart_engine.observation import Observation
from copart_engine.records import Floats, Integers, Mask
from copart_engine.settings import Settings
from copart_engine.templates import TemplateTable
from copart_engine.verification import Hypotheses, verify
from copart_engine.voting import propose


@dataclass(frozen=True, eq=False)
class Arrangement:
    """n placed templates, nearest first."""

    placements: Integers  # (n, 3) template, x, y
    matches: Floats  # (n,) share of the pixels in sight that match
    in_sight: Floats  # (n,) share of the template that nothing hides
    leaks: Floats  # (n,) share of the outline across which its colour runs on
    touches: Mask  # (n,) whether it borders on another
    depths: Integers  # (height, width) of the nearest template on each pixel, or -1
    matched: Mask  # (height, width) whether that template has the pixel's colour
    saving: float  # nats
    considered: Integers  # (m, 3) all placements that were in the running

    def clean(self, settings: Settings) -> Mask:
        """(n,) whether each is just as its template says."""
        return np.asarray(self.matches >= settings.clean_score)


def arrange(
    observation: Observation,
    table: TemplateTable,
    settings: Settings,
    among: Integers | None = None,
) -> Arrangement:
    """Vote, verify and layer. `among` gives the placements to choose from, in place of voting."""
    placements = propose(observation, table, settings) if among is None else among
    hypotheses = verify(observation, table, placements, settings)
    order, saving = layer(hypotheses, observation.ground.size, settings)
    depths, matched, counts = _draw(hypotheses, order, *observation.ground.shape)
    chosen = hypotheses.placements[order]
    return Arrangement(
        placements=chosen,
        matches=counts[1] / np.maximum(counts[0], 1),
        in_sight=counts[0] / np.diff(table.starts)[chosen[:, 0]],
        leaks=hypotheses.leaks[order],
        touches=_touching(depths, len(order)),
        depths=depths,
        matched=matched,
        saving=saving,
        considered=hypotheses.placements.copy(),
    )


@kernel
def _draw(
    hypotheses: Hypotheses, order: Integers, height: int, width: int
) -> tuple[Integers, Mask, Integers]:
    """The depth and match of each pixel, and each depth's pixels in sight and matching."""
    depths, matched = np.full(height * width, -1, np.int32), np.zeros(height * width, np.bool_)
    counts = np.zeros((2, len(order)), np.int64)
    for depth, h in enumerate(order):
        for p in range(hypotheses.starts[h], hypotheses.starts[h + 1]):
            pixel = hypotheses.pixels[p]
            if depths[pixel] < 0:
                depths[pixel], matched[pixel] = depth, hypotheses.gains[p] >= 0
                counts[0, depth] += 1
                counts[1, depth] += matched[pixel]
    return depths.reshape(height, width), matched.reshape(height, width), counts


@kernel
def _touching(depths: Integers, count: int) -> Mask:
    touches = np.zeros(count, np.bool_)
    height, width = depths.shape
    for y in range(height):
        for x in range(width):
            own = depths[y, x]
            if own >= 0:
                for other in (depths[y, min(x + 1, width - 1)], depths[min(y + 1, height - 1), x]):
                    if other >= 0 and other != own:
                        touches[own] = touches[other] = True
    return touches
