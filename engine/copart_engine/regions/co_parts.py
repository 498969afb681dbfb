"""The paper's co-part discovery, on regions: which are parts, which wholes and which groups.

The segmenter gives a numeral, its tile and the row of tiles alike. Regions that keep occurring
together in one arrangement are one thing, and those that also occur apart are several.
"""

import numpy as np

from copart_engine.records import Floats, Integers
from copart_engine.regions.analysis import Analysis
from copart_engine.regions.metric import FAR, row_blocks, vector_distances
from copart_engine.regions.settings import SETTINGS
from copart_engine.regions.survey import Survey


def nested(analysis: Analysis) -> Integers:
    """(m, 2) each region that lies within a larger one, and that one."""
    return np.argwhere((analysis.inside > 0.85) & (analysis.inside.T < 0.8))


def partness(survey: Survey, chances: Floats) -> Floats:
    """(n,) 0 to 1: how often its likes lie as it does, in a like region that may be a thing."""
    parts, wholes = np.concatenate([nested(a) + rows.start for a, rows in survey.each()]).T
    # What no turn or scale changes about where a part lies in its whole.
    shares = np.log(survey.sizes[parts] / survey.sizes[wholes])
    offsets = np.linalg.norm(survey.centres[parts] - survey.centres[wholes], axis=1)
    offsets /= survey.sizes[wholes]
    ends = np.searchsorted(parts, np.arange(len(chances) + 1))
    least, twins = survey.neighbours
    found = np.zeros(len(chances))
    for part in np.unique(parts).tolist():
        alike = twins[part][least[part] < min(least[part, 0] + 2 * SETTINGS.bandwidth, FAR)]
        theirs = np.concatenate([ends[:0], *(np.arange(ends[n], ends[n + 1]) for n in alike)])
        if not len(theirs):
            continue
        own = np.arange(ends[part], ends[part + 1])
        apart = vector_distances(survey.vectors[wholes[own]], survey.vectors[wholes[theirs]], 0)
        agreement = np.clip(2 - apart / SETTINGS.like_wholes, 0, 1) * np.exp(
            -(((shares[own, None] - shares[theirs]) / SETTINGS.share_spread) ** 2) / 2
            - ((offsets[own, None] - offsets[theirs]) / SETTINGS.offset_spread) ** 2 / 2
        )
        agreement *= wholes[own, None] != wholes[theirs]
        firsts = np.flatnonzero(np.diff(parts[theirs], prepend=-1))
        together = np.maximum.reduceat(agreement, firsts, axis=1).sum(1) / (len(alike) + 1)
        found[part] = (together * np.minimum(chances[wholes[own]] / chances[part], 1)).max()
    return found


def groupness(analysis: Analysis, chances: Floats) -> Floats:
    """(n,) 0 to 1: how much of each region is covered by smaller things that stand alone."""
    found, pairs, inside = np.zeros(len(chances)), nested(analysis), analysis.inside
    for whole in np.unique(pairs[:, 1]).tolist():
        members: list[int] = []
        for part in sorted(pairs[pairs[:, 1] == whole, 0].tolist(), key=lambda n: -chances[n]):
            if (inside[part, members] + inside[members, part] < 0.3).all():
                members.append(part)
        found[whole] = inside[whole, members] @ chances[members]
    return found


def fixedness(survey: Survey) -> Floats:
    """(n,) the share of the other photos that show the like of each region in the same place."""
    found = []
    for rows in row_blocks(len(survey.sizes), len(survey.sizes)):
        across, down = (c[rows, None] - c for c in survey.centres.T.astype(np.float32))
        sizes = survey.sizes[rows, None]
        same = across**2 + down**2 < np.minimum(0.5 * sizes, 0.04) ** 2
        same &= np.abs(survey.sizes - sizes) < 0.15 * sizes
        regions, others = np.nonzero(same & (survey.distances(rows) < SETTINGS.like_wholes))
        seen = np.unique(np.column_stack([regions, survey.photos[others]]), axis=0)
        found.append(np.bincount(seen[:, 0], minlength=len(sizes)) - 1)
    return np.concatenate(found) / (len(survey.analyses) + 2)
