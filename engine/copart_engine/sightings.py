"""The instances of a set of images, gathered by template."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from copart_engine.arrangement import Arrangement
from copart_engine.records import Floats, Integers


class Sightings(NamedTuple):
    """The n instances of one template."""

    images: Integers  # (n,)
    depths: Integers  # (n,)
    corners: Integers  # (n, 2) x and y
    matches: Floats  # (n,) as in `Arrangement`
    in_sight: Floats  # (n,)


def gather(arrangements: Sequence[Arrangement], template_count: int) -> list[Sightings]:
    sizes = [len(a.placements) for a in arrangements]
    placements = np.concatenate([a.placements for a in arrangements])
    everything = Sightings(
        images=np.repeat(np.arange(len(sizes)), sizes),
        depths=np.concatenate([np.arange(size) for size in sizes]),
        corners=placements[:, 1:],
        matches=np.concatenate([a.matches for a in arrangements]),
        in_sight=np.concatenate([a.in_sight for a in arrangements]),
    )
    owns = (placements[:, 0] == number for number in range(template_count))
    return [Sightings._make(column[own] for column in everything) for own in owns]
