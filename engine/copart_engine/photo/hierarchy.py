"""Uniting like neighbours until none are left: every union is a region that may be a thing."""

from dataclasses import dataclass

import numpy as np

from copart_engine.photo.parts import Parts
from copart_engine.records import Floats, Integers

_COLOUR = 0.003  # of a unit of feature distance, for each Lab level of a step in colour
_PLAIN_STEP = 60  # Lab levels; a larger step says no more
_NECK = 0.23  # is added where two regions barely touch
_SIZE = 0.12  # the power of their size by which small regions unite first


@dataclass(frozen=True, eq=False)
class Tree:
    """Regions: first the parts, then each union after both of its halves."""

    rounds: list[Integers]  # for each round, (k, 3) two halves and their union
    unlike: Floats  # how much the features of its two halves differ; 0 for a part
    apart: Floats  # the same, with their colours and the neck between them
    borders: Floats  # pixels along which it meets other regions
    steps: Floats  # the sum of the changes in features and colour along those

    def summed(self, values: Floats) -> Floats:
        """For each region, the sum of its parts' values."""
        sums = np.zeros(len(self.unlike))
        sums[: len(values)] = values
        for first, second, union in (merges.T for merges in self.rounds):
            sums[union] = sums[first] + sums[second]
        return sums

    def best_cut(self, worth: Floats) -> Integers:
        """For each region, the chosen one that holds it or -1. The chosen are worth the most."""
        best, whole = np.maximum(worth, 0), worth > 0
        for first, second, union in (merges.T for merges in self.rounds):
            halves = best[first] + best[second]
            whole[union] &= worth[union] >= halves
            best[union] = np.maximum(best[union], halves)
        chosen = np.where(whole, np.arange(len(worth)), -1)
        for first, second, union in (merges.T for merges in reversed(self.rounds)):
            for half in (first, second):
                chosen[half] = np.where(chosen[union] >= 0, chosen[union], chosen[half])
        return chosen


def unite(parts: Parts) -> Tree:
    """In each round, all pairs of neighbours that prefer each other unite."""
    count, room, rounds = len(parts.areas), 2 * len(parts.areas) - 1, []
    areas = np.concatenate([parts.areas, np.zeros(count - 1)])
    features = np.concatenate([parts.features, np.empty_like(parts.features[1:])])
    a, b = parts.edges.T
    distances = 1 - np.einsum("ij,ij->i", features[a], features[b])
    levels = np.linalg.norm(parts.colours[a] - parts.colours[b], axis=1).clip(max=_PLAIN_STEP)
    # Each edge's length, and its steps in colour and in features summed along that.
    along = np.stack([np.ones(len(a)), _COLOUR * levels, distances]) * parts.lengths
    around = np.stack(
        [np.bincount(parts.edges.ravel(), np.repeat(x, 2), room) for x in along], dtype=float
    )
    owners, (unlike, apart) = np.arange(room), np.zeros((2, room))
    while len(a):
        neck = (1 - along[0] / np.sqrt(np.minimum(areas[a], areas[b])) / 2).clip(0)
        gaps = distances + along[1] / along[0] + _NECK * neck
        pairs = _mutual(a, b, gaps * (areas[a] * areas[b] / (areas[a] + areas[b])) ** _SIZE, count)
        first, second, union = a[pairs], b[pairs], count + np.arange(len(pairs))
        count += len(pairs)
        rounds.append(np.stack([first, second, union], 1))
        owners[first] = owners[second] = union
        unlike[union], apart[union] = distances[pairs], gaps[pairs]
        around[:, union] = around[:, first] + around[:, second] - 2 * along[:, pairs]
        areas[union] = areas[first] + areas[second]
        share = (areas[first] / areas[union])[:, None].astype(np.float32)
        features[union] = share * features[first] + (1 - share) * features[second]
        a, b = np.minimum(owners[a], owners[b]), np.maximum(owners[a], owners[b])
        live = np.flatnonzero(a != b)
        codes, firsts, merged = np.unique(a[live] * count + b[live], True, True)
        along = np.stack([np.bincount(merged, values[live]) for values in along])
        (a, b), distances = np.divmod(codes, count), distances[live[firsts]]
        changed = b >= union[0]
        distances[changed] = 1 - np.einsum("ij,ij->i", features[a[changed]], features[b[changed]])
    steps = 1.7 * around[1] + around[2]
    return Tree(rounds, unlike[:count], apart[:count], around[0, :count], steps[:count])


def _mutual(a: Integers, b: Integers, costs: Floats, count: int) -> Integers:
    """The edges that are the cheapest at both of their ends."""
    ranks, cheapest = np.empty(len(costs), np.int64), np.full(count, len(costs))
    ranks[np.argsort(costs)] = np.arange(len(costs))
    for end in (a, b):
        np.minimum.at(cheapest, end, ranks)
    return np.flatnonzero((cheapest[a] == ranks) & (cheapest[b] == ranks))
