"""Uniting like neighbours until none are left: every union is a region that may be a thing."""

from dataclasses import dataclass

import numpy as np

from copart_engine.photo.parts import Parts
from copart_engine.records import Floats, Integers

P=dict(colour=0.002,size=0.2)


@dataclass(frozen=True, eq=False)
class Tree:
    """Regions: first the parts, then each union after both of its halves."""

    parents: Integers  # -1 for those that join nothing
    unlike: Floats  # how much its two halves differ; 0 for a part
    areas: Floats
    features: Floats  # (regions, D) mean features, shorter than 1 as far as they vary
    rims: Floats  # (regions, 4)
    outlines: Floats
    rounds: list[Integers]  # for each round, (k, 3) two halves and their union

    def summed(self, values: Floats) -> Floats:
        """For each region, the sum of its parts' values."""
        sums = np.zeros((len(self.parents), *values.shape[1:]))
        sums[: len(values)] = values
        for first, second, union in (merges.T for merges in self.rounds):
            sums[union] = sums[first] + sums[second]
        return sums

    def best_cut(self, worth: Floats) -> Integers:
        """For each region, the chosen one that holds it or -1, so that the chosen are worth most."""
        best, whole = np.maximum(worth, 0), worth > 0
        for first, second, union in (merges.T for merges in self.rounds):
            apart = best[first] + best[second]
            whole[union] &= worth[union] >= apart
            best[union] = np.maximum(best[union], apart)
        chosen = np.where(whole, np.arange(len(worth)), -1)
        for first, second, union in (merges.T for merges in reversed(self.rounds)):
            for half in (first, second):
                chosen[half] = np.where(chosen[union] >= 0, chosen[union], chosen[half])
        return chosen


def unite(parts: Parts) -> Tree:
    """In each round, all pairs of neighbours that prefer each other unite."""
    count = len(parts.areas)

    def with_room(values: Floats) -> Floats:
        return np.concatenate([values, np.zeros_like(values[1:])])

    areas, features, rims, outlines = map(
        with_room, (parts.areas, parts.features, parts.rims, parts.outlines)
    )
    parents, unlike = np.full(len(areas), -1), np.zeros(len(areas))
    (a, b), lengths, rounds = parts.edges.T, parts.lengths, []
    steps = np.linalg.norm(parts.colours[a] - parts.colours[b], axis=1) * lengths
    alike = np.einsum("ij,ij->i", features[a], features[b])
    unit = float(np.median(parts.areas))
    while len(a):
        differences = 1 - alike + P['colour'] * steps / lengths
        costs = differences * (areas[a] * areas[b] / (areas[a] + areas[b]) / unit) ** P['size']
        pairs = _mutual(a, b, costs, count)
        first, second, union = a[pairs], b[pairs], count + np.arange(len(pairs))
        count += len(pairs)
        rounds.append(np.stack([first, second, union], 1))
        parents[first] = parents[second] = union
        unlike[union] = 1 - alike[pairs]
        areas[union], rims[union] = areas[first] + areas[second], rims[first] + rims[second]
        outlines[union] = outlines[first] + outlines[second] - 2 * lengths[pairs]
        share = (areas[first] / areas[union])[:, None].astype(np.float32)
        features[union] = share * features[first] + (1 - share) * features[second]
        a, b = (np.where(parents[end] >= 0, parents[end], end) for end in (a, b))
        live = a != b
        codes, index, inverse = np.unique(
            (np.minimum(a, b) * count + np.maximum(a, b))[live], True, True
        )
        lengths, steps = (np.bincount(inverse, values[live]) for values in (lengths, steps))
        (a, b), alike = np.divmod(codes, count), alike[live][index]
        changed = b >= union[0]
        alike[changed] = np.einsum("ij,ij->i", features[a[changed]], features[b[changed]])
    kept = slice(count)
    return Tree(
        parents[kept], unlike[kept], areas[kept], features[kept], rims[kept], outlines[kept], rounds
    )


def _mutual(a: Integers, b: Integers, costs: Floats, count: int) -> Integers:
    """The edges that are the cheapest at both of their ends."""
    ranks, cheapest = np.empty(len(costs), np.int64), np.full(count, len(costs))
    ranks[np.argsort(costs)] = np.arange(len(costs))
    for end in (a, b):
        np.minimum.at(cheapest, end, ranks)
    return np.flatnonzero((cheapest[a] == ranks) & (cheapest[b] == ranks))
