"""Explaining a photo: remembered views where they fit, and then the regions that are left."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copart_engine.masks import clipped, dilated, padded
from copart_engine.photo.cuttings import Cutting, cut
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.flat import FlatIndex
from copart_engine.photo.ground import Figure, Ground
from copart_engine.photo.kinship import Kinship, measure_for
from copart_engine.photo.photos import Photo
from copart_engine.photo.placing import Choice, Placed, choose, grid_step, paint
from copart_engine.photo.regions import find_regions, leftover, without_strips
from copart_engine.photo.repeats import find_repeats
from copart_engine.photo.sharing import Claim, share
from copart_engine.photo.solid import SolidIndex
from copart_engine.photo.views import looks_of
from copart_engine.records import Integers, Memory, Reach, View
from copart_engine.templates import view_to_template

_CLEAN = 0.55  # mean gain of a flat thing that leaves nothing to look for beneath it
_PEELINGS = 3  # times that keypoints are matched again, each for what lies a layer deeper
_SLIVER = 0.035  # of a flat thing's size; a thinner strip that shows may be an error of its pose
_SETTLED = 0.6  # of all occurrences that were of views to lay, for other things to be clutter
_AKIN = 0.7  # cosine with some view, for an unknown thing amid clutter to be of interest
_REACH = 1.1  # times a kind's radius, within which a view names a region


@dataclass(frozen=True, eq=False)
class Thing:
    view: View | None  # None where memory cannot name it
    score: float
    cutting: Cutting  # what shows of it
    placed: Placed | None = None  # where its view was laid on it
    in_sight: float = 1.0  # the share of that view which shows
    cut_off: float = 0.0  # pixels of it beyond the photo's edge
    stray: bool = False  # clutter, which discovery may want but users do not


@dataclass(frozen=True, eq=False)
class Reading:
    things: list[Thing]  # nearest first
    labels: Integers  # (height, width) each pixel's `Cutting.label`, or -1
    figure: Figure


class Reader:
    """The indexes over a memory's views. Threads may share it."""

    def __init__(self, memory: Memory, ground: Ground, encoder: Encoder) -> None:
        self.ground, self._encoder = ground, encoder
        views = sorted((v for v in memory.views if v.features is not None), key=lambda v: v.id)
        flat, solid, loose = (
            [view for view in views if view.reach == reach]
            for reach in (Reach.ANY, Reach.SCALED, Reach.UPRIGHT)
        )
        self._laid, self._first_solid = flat + solid, len(flat)
        self.lays_views = bool(self._laid)
        self._flat = FlatIndex([v.rgba for v in flat], encoder, memory.rotation) if flat else None
        self._solid = SolidIndex(looks_of(solid), encoder, memory.mirroring) if solid else None
        self._kinships = [
            (named, Kinship(looks_of(named), measure_for(ground, loose=named is loose), encoder))
            for named in (solid, loose)
            if named
        ]
        laid = sum(view.support for view in self._laid if not view.taught)
        self._settled = laid > _SETTLED * sum(view.support for view in views)
        self._vectors = np.array([look.vector for look in looks_of(views)])

    def read(self, photo: Photo, figure: Figure | None = None) -> Reading:
        figure, everywhere = figure or self.ground.figure(photo), np.ones(photo.shape, bool)
        found, regions = list[Placed](), None
        if self._flat:
            regions = find_regions(photo, figure, everywhere, self._encoder)
            found += self._find_flat(self._flat, photo, figure, regions)
        if self._solid:
            found += [p.renumbered(self._first_solid) for p in self._solid.find(photo, figure)]
        chosen = choose(found, photo)
        labels = self._outline(photo, figure, [choice.placed for choice in chosen])
        if self.ground.crowded:
            regions = find_repeats(photo, labels < 0, self._encoder)
        elif regions is None or chosen:
            regions = find_regions(photo, figure, labels < 0, self._encoder)
        labels = np.where(regions >= 0, regions + len(chosen), labels)
        cuttings = cut(photo, labels, self._encoder)
        laid = [
            self._laid_thing(chosen[c.label], c, photo) for c in cuttings if c.label < len(chosen)
        ]
        return Reading(laid + self._region_things(cuttings[len(laid) :], figure), labels, figure)

    def _find_flat(
        self, index: FlatIndex, photo: Photo, figure: Figure, regions: Integers
    ) -> list[Placed]:
        found, peeled = index.find_whole(photo, figure, cut(photo, regions, self._encoder)), -1
        for _ in range(_PEELINGS):
            clean = [choice.placed for choice in choose(found, photo) if choice.gain > _CLEAN]
            covered = paint(self._laid, clean, photo.shape) >= 0
            rest = leftover(photo, figure, covered)
            if len(clean) == peeled or not rest.any():
                break
            peeled = len(clean)
            found += index.find_in(photo, figure, dilated(rest, round(photo.cell)) & ~covered)
        return found

    def _outline(self, photo: Photo, figure: Figure, chosen: Sequence[Placed]) -> Integers:
        """A flat thing's outline is its view's. A solid one's has to be found in the pixels."""
        labels = paint(self._laid, chosen, photo.shape)
        is_flat = np.array([placed.view < self._first_solid for placed in chosen] + [False])
        for depth in np.flatnonzero(is_flat)[1:].tolist():
            own, size = labels == depth, grid_step(photo) * chosen[depth].area ** 0.5
            labels[own & ~without_strips(own, _SLIVER * size)] = -1
        solids = np.flatnonzero(~is_flat[:-1])
        if self._solid and solids.size:
            shared = share(
                photo, figure, [self._claim(self._solid, photo, chosen[n]) for n in solids.tolist()]
            )
            labels = np.where(is_flat[labels], labels, np.append(solids, -1)[shared])
        return labels.astype(np.int32)

    def _claim(self, index: SolidIndex, photo: Photo, placed: Placed) -> Claim:
        template = view_to_template(view := self._laid[placed.view])
        box = clipped(padded(template.bounds(placed.pose[:2]), round(2 * photo.cell)), photo.shape)
        fit = index.fit_of(placed.view - self._first_solid, placed.pose, photo.pixels, box)
        return Claim(view.object_id, box, template.posed_mask(placed.pose[:2], box), fit)

    def _laid_thing(self, choice: Choice, cutting: Cutting, photo: Photo) -> Thing:
        placed, pixels = choice.placed, grid_step(photo) ** 2
        beyond = placed.area - placed.points.size
        return Thing(
            self._laid[placed.view],
            score=float(1 - 0.5 * np.exp(-2 * max(choice.gain, 0))),
            cutting=cutting,
            placed=placed,
            in_sight=cutting.look.area / (placed.area * pixels),
            cut_off=beyond * pixels if beyond > 0.1 * placed.area else 0.0,
        )

    def _region_things(self, cuttings: Sequence[Cutting], figure: Figure) -> list[Thing]:
        things = {cutting: self._unknown(cutting, figure) for cutting in cuttings}
        for views, kinship in self._kinships if cuttings else ():
            distances = kinship.distances([cutting.look for cutting in cuttings])
            for cutting, row in zip(cuttings, distances, strict=True):
                view = views[row.argmin()]
                if things[cutting].view is None and row.min() < _REACH * view.noise:
                    score = 0.75 - 0.25 * float(row.min()) / (_REACH * view.noise)
                    things[cutting] = Thing(view, score, cutting)
        return list(things.values())

    def _unknown(self, cutting: Cutting, figure: Figure) -> Thing:
        amid_clutter = figure.mask is None and self._settled
        stray = amid_clutter and bool((self._vectors @ cutting.look.vector).max() < _AKIN)
        return Thing(None, 0.3 if figure.mask is None else 0.5, cutting, stray=stray)
