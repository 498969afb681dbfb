"""Explaining a photo: remembered views where they fit, and then the regions that are left."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from copart_engine.masks import clipped, dilated, padded
from copart_engine.photo.cuttings import Cutting, Look, cut
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.flat import FlatIndex
from copart_engine.photo.ground import Figure, Ground
from copart_engine.photo.kinship import Kinship
from copart_engine.photo.outlining import outline
from copart_engine.photo.photos import Photo
from copart_engine.photo.placing import Placed, choose, grid_step
from copart_engine.photo.regions import filled, find_regions
from copart_engine.photo.sharing import Claim, share
from copart_engine.photo.solid import SolidIndex
from copart_engine.photo.views import looks_of
from copart_engine.records import Floats, Integers, Mask, Reach, View
from copart_engine.templates import view_to_template

P=dict(clean=.55,rest=6,left=.6,name=.9,scrap=.35)


@dataclass(frozen=True, eq=False)
class Thing:
    view: View | None  # None where memory cannot name it
    score: float
    cutting: Cutting  # what shows of it
    placed: Placed | None = None  # where its view was laid on it
    in_sight: float = 1.0  # the share of that view which shows
    stray: bool = False


@dataclass(frozen=True, eq=False)
class Reading:
    things: list[Thing]  # nearest first
    labels: Integers  # (height, width) each pixel's `Cutting.label`, or -1
    figure: Figure


class Reader:
    """The indexes over some views. Threads may share it."""

    def __init__(self, views: Sequence[View], ground: Ground, encoder: Encoder) -> None:
        self.ground, self._encoder = ground, encoder
        flat = [view for view in views if view.reach == Reach.ANY]
        solid = [view for view in views if view.reach == Reach.SCALED]
        self._laid, self._first_solid = flat + solid, len(flat)
        self.lays_views = bool(self._laid)
        self._settled = sum(v.support for v in self._laid) > 0.6 * sum(v.support for v in views)
        self._vectors = np.array([look.vector for look in looks_of(views)])
        self._flat = FlatIndex([view.rgba for view in flat], encoder) if flat else None
        self._solid = SolidIndex(looks_of(solid), encoder) if solid else None
        loose, sized = [view for view in views if view.reach == Reach.UPRIGHT], bool(ground.scenes)
        self._kinships = [
            (named, Kinship(looks_of(named), encoder, sized, named is loose))
            for named in (solid, loose)
            if named
        ]

    def read(self, photo: Photo, figure: Figure | None = None) -> Reading:
        figure, nothing = figure or self.ground.figure(photo), np.zeros(photo.shape, bool)
        regions = self._regions(photo, figure, ~nothing) if self._flat else None
        chosen = self._choose(photo, figure, regions)
        labels = self._paint(photo, [placed for placed, _ in chosen])
        firm = np.array([placed.view < self._first_solid for placed, _ in chosen] + [False])
        if loose := [n for n, (placed, _) in enumerate(chosen) if not firm[n]]:
            shared = share(photo, figure, [self._claim(photo, chosen[n][0]) for n in loose])
            labels = np.where(firm[labels], labels, np.array([*loose, -1], np.int32)[shared])
        if regions is None or chosen:
            regions = self._regions(photo, figure, labels < 0)
        labels = np.where(regions >= 0, regions + len(chosen), labels)
        things = []
        for cutting in cut(photo, labels, self._encoder):
            if cutting.label < len(chosen):
                placed, gain = chosen[cutting.label]
                things.append(Thing(self._laid[placed.view], gain, cutting, placed, cutting.look.area / grid_step(photo) ** 2 / placed.area))
            else:
                things.append(self._name(cutting, figure))
        return Reading(things, labels, figure)

    def _regions(self, photo: Photo, figure: Figure, free: Mask) -> Integers:
        if figure.mask is None and not free.all() and not _rest(photo, figure, ~free).any():
            return np.full(photo.shape, -1, np.int32)
        rough = find_regions(photo, figure, free, self._encoder)
        regions = outline(photo, figure, rough, ~free)
        return np.where(free, filled(regions), -1) if figure.mask is None else regions

    def _choose(
        self, photo: Photo, figure: Figure, regions: Integers | None
    ) -> list[tuple[Placed, float]]:
        found: list[Placed] = []
        if self._flat and regions is not None:
            found += self._flat.find_whole(photo, figure, cut(photo, regions, self._encoder))
            settled = -1
            for attempt in range(3):
                clean = [p for p, gain in choose(found, photo) if gain > P['clean']]
                covered = self._paint(photo, clean) >= 0
                rest = _rest(photo, figure, covered)
                if len(clean) == settled or not rest.any():
                    break
                settled = len(clean)
                found += self._flat.find_in(photo, figure, dilated(rest, round(photo.cell)) & ~covered)
        if self._solid:
            found += [p.renumbered(self._first_solid) for p in self._solid.find(photo, figure)]
        return choose(found, photo)

    def _paint(self, photo: Photo, chosen: Sequence[Placed]) -> Integers:
        labels = np.full(photo.shape, -1, np.int32)
        for depth, placed in reversed(list(enumerate(chosen))):
            alpha = self._laid[placed.view].rgba[..., 3]
            labels[cv2.warpPerspective(alpha, placed.pose, photo.shape[::-1]) >= 128] = depth
        for depth, placed in enumerate(chosen):
            if depth and placed.view < self._first_solid:  # a sliver may be only a pose's error
                own = labels == depth
                labels[own & ~_thick(own, P.get('sliver',.035) * grid_step(photo) * placed.area**0.5)] = -1
        return labels

    def _claim(self, photo: Photo, placed: Placed) -> Claim:
        assert self._solid
        template = view_to_template(self._laid[placed.view])
        box = clipped(padded(template.bounds(placed.pose[:2]), round(2 * photo.cell)), photo.shape)
        fit = self._solid.fit_of(placed.view - self._first_solid, placed.pose, photo.pixels, box)
        return Claim(box, template.posed_mask(placed.pose[:2], box), fit)

    def _name(self, cutting: Cutting, figure: Figure) -> Thing:
        for views, kinship in self._kinships:
            distances = kinship.distances([cutting.look])[0]
            view = views[distances.argmin()]
            if distances.min() < P['name'] * view.noise:
                return Thing(view, 0.5, cutting)
        stray = figure.mask is None and self._settled and (self._vectors @ cutting.look.vector).max() < P.get('akin',.7)
        return Thing(None, 0.3, cutting, stray=stray)


def _rest(photo: Photo, figure: Figure, covered: Mask) -> Mask:
    """What may be a further thing. Features bleed, so a rim around each thing does not count."""
    rest = (figure.chance > 0.5) & ~dilated(covered, round(0.7 * photo.cell))
    return _thick(rest, 0.9 * photo.cell)


def _thick(mask: Mask, reach: float) -> Mask:
    """Without the strips that are narrower than twice the reach."""
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(reach) + 1,) * 2)
    return np.asarray(cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_OPEN, disc) > 0)
