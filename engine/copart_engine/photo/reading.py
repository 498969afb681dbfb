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
from copart_engine.photo.placing import Placed, choose
from copart_engine.photo.regions import filled, find_regions
from copart_engine.photo.sharing import Claim, share
from copart_engine.photo.solid import SolidIndex
from copart_engine.records import Floats, Integers, Mask, Reach, View
from copart_engine.templates import view_to_template

P=dict(clean=.9,rest=6,left=.6,name=.9,scrap=.35)


@dataclass(frozen=True, eq=False)
class Thing:
    view: View | None  # None where memory cannot name it
    score: float
    cutting: Cutting  # what shows of it
    pose: Floats | None = None  # (3, 3), where its view was laid on it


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
        self._flat = FlatIndex([view.rgba for view in flat], encoder) if flat else None
        self._solid = SolidIndex(looks_of(solid), encoder) if solid else None
        self._named = [view for view in views if view.reach != Reach.ANY]
        sized = bool(ground.scenes)
        self._kinship = Kinship(looks_of(self._named), encoder, sized) if self._named else None

    def read(self, photo: Photo, figure: Figure | None = None) -> Reading:
        figure, nothing = figure or self.ground.figure(photo), np.zeros(photo.shape, bool)
        regions = None
        if self._flat or figure.mask is None:
            regions = self._regions(photo, figure, ~nothing)
        chosen = self._choose(photo, figure, regions)
        labels = self._paint(photo, [placed for placed, _ in chosen])
        firm = np.array([placed.view < self._first_solid for placed, _ in chosen] + [False])
        if loose := [n for n, (placed, _) in enumerate(chosen) if not firm[n]]:
            shared = share(photo, figure, [self._claim(photo, chosen[n][0]) for n in loose])
            labels = np.where(firm[labels], labels, np.array([*loose, -1], np.int32)[shared])
        if regions is None:
            regions = self._regions(photo, figure, labels < 0)
        regions = _uncovered(regions, labels >= 0)
        labels = np.where(regions >= 0, regions + len(chosen), labels)
        things = []
        for cutting in cut(photo, labels, self._encoder):
            if cutting.label < len(chosen):
                placed, gain = chosen[cutting.label]
                things.append(Thing(self._laid[placed.view], gain, cutting, placed.pose))
            else:
                things.append(self._name(cutting))
        return Reading(things, labels, figure)

    def _regions(self, photo: Photo, figure: Figure, free: Mask) -> Integers:
        rough = find_regions(photo, figure, free, self._encoder)
        regions = outline(photo, figure, rough, ~free)
        return filled(regions) if figure.mask is None else regions

    def _choose(
        self, photo: Photo, figure: Figure, regions: Integers | None
    ) -> list[tuple[Placed, float]]:
        found: list[Placed] = []
        if self._flat and regions is not None:
            found += self._flat.find_whole(photo, figure, cut(photo, regions, self._encoder))
            clean = [p for p, _ in choose(found, photo) if np.mean(p.gains > 0) > P['clean']]
            covered = dilated(self._paint(photo, clean) >= 0, round(photo.cell / 2))
            rest = (figure.chance > 0.5) & ~covered
            if (~dilated(~rest, round(photo.cell / 2))).sum() > photo.cell**2:
                found += self._flat.find_in(photo, figure, rest)
        if self._solid:
            found += [p.renumbered(self._first_solid) for p in self._solid.find(photo, figure)]
        return choose(found, photo)

    def _paint(self, photo: Photo, chosen: Sequence[Placed]) -> Integers:
        labels = np.full(photo.shape, -1, np.int32)
        for depth, placed in reversed(list(enumerate(chosen))):
            alpha = self._laid[placed.view].rgba[..., 3]
            labels[cv2.warpPerspective(alpha, placed.pose, photo.shape[::-1]) >= 128] = depth
        return labels

    def _claim(self, photo: Photo, placed: Placed) -> Claim:
        assert self._solid
        template = view_to_template(self._laid[placed.view])
        box = clipped(padded(template.bounds(placed.pose[:2]), round(2 * photo.cell)), photo.shape)
        fit = self._solid.fit_of(placed.view - self._first_solid, placed.pose, photo.pixels, box)
        return Claim(box, template.posed_mask(placed.pose[:2], box), fit)

    def _name(self, cutting: Cutting) -> Thing:
        if self._kinship:
            distances = self._kinship.distances([cutting.look])[0]
            view = self._named[distances.argmin()]
            if distances.min() < P['name'] * view.noise:
                return Thing(view, 0.5, cutting)
        return Thing(None, 0.3, cutting)


def looks_of(views: Sequence[View]) -> list[Look]:
    return [Look(view.rgba, view.features) for view in views if view.features is not None]


def _uncovered(regions: Integers, covered: Mask) -> Integers:
    """What views leave of the regions, less those of which that is only a scrap."""
    areas = np.bincount(regions.ravel() + 1)
    left = np.bincount(regions[~covered] + 1, minlength=len(areas))
    return np.where((left > P['left'] * areas)[regions + 1] & ~covered, regions, -1)
