"""Where templates may lie, and what each pixel says about that: all that layering needs."""

from typing import NamedTuple, Protocol

import numpy as np

from copart_engine.observation import Observation
from copart_engine.records import Floats, Integers

# The columns of a placement. A template's pixel (u, v) lands on (A u + B v + X, C u + D v + Y),
# and its colours are multiplied by BRIGHTNESS. LEAK is the share of its edges that do not show.
TEMPLATE, X, Y, A, B, C, D, BRIGHTNESS, LEAK = range(9)


def corners_to_placements(rows: Integers) -> Floats:
    """(n, 3) template, x and y, as (n, 9) placements that only shift."""
    return np.hstack([rows, np.tile([1.0, 0, 0, 1, 1, 0], (len(rows), 1))])


def placements_to_poses(placements: Floats) -> Floats:
    """(..., 2, 3) affine maps from a template's pixels to the image's."""
    return placements[..., np.array([[A, B, X], [C, D, Y]])]


class Hypotheses(NamedTuple):
    """Placements that could pay for themselves, if nearer things hide their wrong pixels."""

    placements: Floats  # (n, 9)
    costs: Floats  # (n,) nats, paid whatever hides it
    areas: Floats  # (n,) pixels, those beyond the image's edge included
    starts: Integers  # (n + 1,) where each one's pixels begin in the next two
    pixels: Integers  # flat indices into the image
    gains: Floats  # nats; negative exactly where the image differs


class Matcher(Protocol):
    """An index over some templates. Each descriptor has its own."""

    def propose(self, observation: Observation) -> Floats:
        """(n, 9) placements worth verifying."""

    def verify(self, observation: Observation, placements: Floats) -> Hypotheses:
        """Weigh each placement's pixels."""
