"""The second source of candidates: a search for views, where regions miss or merge things."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from copart_engine.records import Pixels, Reach, View
from copart_engine.regions.analysis import Analysis
from copart_engine.regions.choosing import parts_of
from copart_engine.regions.describing import SIZE
from copart_engine.regions.instances import Sighting
from copart_engine.regions.settings import SETTINGS
from copart_engine.searching.pyramid import Pyramid
from copart_engine.searching.searcher import Hit, Query, Searcher
from copart_engine.searching.settings import SETTINGS as SEARCH

_EXAMPLE_SCALES = (0.6, 0.77, 1.3, 1.7, 2.2)  # beside its own; aligning closes the gaps


class ViewSearch:
    def __init__(self, views: Sequence[View], mirroring: bool) -> None:
        self._views = [*(view for view in views if view.taught), *_worth_seeking(views)]
        cut_outs = [view.rgba for view in self._views]
        favours = [view.salience + view.taught for view in self._views]
        self._searcher = Searcher(cut_outs, favours, mirroring=mirroring)

    def hits(self, pixels: Pixels) -> list[Hit]:
        queries = self._queries(pixels[..., 0].size)
        return self._searcher.find(Pyramid(pixels), queries) if queries else []

    def with_hits(
        self, sightings: Sequence[Sighting], analysis: Analysis, pixels: Pixels
    ) -> list[Sighting]:
        """The sightings, with those that the search adds in front, and less those it overrules."""
        found, rest = [], list(sightings)
        for hit in self.hits(pixels):
            overlaps = [hit.shape.iou(shape) for shape in analysis.shapes]
            agreed = max(overlaps, default=0) >= SETTINGS.like_region
            new = self._sighting(hit, analysis, int(np.argmax(overlaps)) if agreed else None)
            met = [old for old in rest if _overlap(new, old) > SETTINGS.overlap]
            if self._is_believed(hit, new, met, agreed):
                rest = [old for old in rest if old not in met]
                found.append(new)
        return [*found, *rest]

    def _is_believed(self, hit: Hit, new: Sighting, met: Sequence[Sighting], agreed: bool) -> bool:
        """`agreed` says whether some region has much the same outline."""
        view = self._views[hit.view]
        named = [(old, old.view) for old in met if old.view]
        if hit.match < SEARCH.sure_match:
            # A fair match counts where the judge has no better name.
            unsure = all(
                view.taught
                and not own.taught
                and own.object_id != view.object_id
                and old.shape.iou(new.shape) > SETTINGS.overlap
                for old, own in named
            )
            return unsure and (view.taught or agreed)
        # It must not be a mere piece of a thing that is plainly something else.
        return not any(
            old.shape.area > 2 * new.shape.area
            and own.object_id != view.object_id
            and own.salience + own.taught > view.salience + view.taught
            for old, own in named
        )

    def _queries(self, area: int) -> list[Query]:
        queries = []
        for number, view in enumerate(self._views):
            own = np.count_nonzero(view.rgba[..., 3] >= 128)
            share = np.exp(2 * float(np.asarray(view.features)[SIZE]))
            # An image may be a scaled copy of the one that it came from, or show more or less.
            usual = [float(np.sqrt(share * area / own))] if np.isfinite(share) else []
            shrunk = view.rgba[..., 0].size > 0.95 * SETTINGS.view_side**2
            if not usual or not (shrunk or abs(usual[0] - 1) < 0.1):
                usual.append(1.0)
            queries += self._searcher.queries(number, usual)
            if view.taught:
                others = [usual[0] * scale for scale in _EXAMPLE_SCALES]
                queries += self._searcher.queries(number, others, SETTINGS.other_size_cost)
        return queries

    def _sighting(self, hit: Hit, analysis: Analysis, region: int | None) -> Sighting:
        """With the features and parts of the region that it is, if it is one."""
        view, bare = self._views[hit.view], np.zeros(hit.shape.mask.shape, np.int8)
        found = Sighting(
            hit.shape,
            bare,
            np.asarray(view.features),
            1,
            view,
            hit.chance,
            pose=hit.pose,
            fits=True,
        )
        if region is None:
            return found
        shape = analysis.shapes[region]
        if hit.shape.iou(shape) < SETTINGS.same_region and hit.match >= SEARCH.sure_match:
            return replace(found, features=analysis.features[region])
        parts = parts_of(analysis, region)
        return replace(found, shape=shape, parts=parts, features=analysis.features[region])


def _worth_seeking(views: Sequence[View]) -> list[View]:
    """Each further view of an object is worth less."""
    worth, before = {}, Counter[int]()
    for view in sorted(views, key=lambda view: -view.support):
        if view.reach == Reach.UPRIGHT and not view.taught:
            before[view.object_id] += 1
            worth[view] = view.salience * view.support**0.5 / before[view.object_id]
    return sorted(worth, key=worth.__getitem__, reverse=True)[: SETTINGS.most_sought]


def _overlap(first: Sighting, second: Sighting) -> float:
    """The share of the smaller that the other covers."""
    return first.shape.shared(second.shape) / min(first.shape.area, second.shape.area)
