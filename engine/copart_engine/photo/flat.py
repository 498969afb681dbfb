"""Finding flat things, which keep their pattern at any turn, size and slant."""

from collections.abc import Sequence

import cv2
import numpy as np

from copart_engine.photo import aligning
from copart_engine.photo.aligning import TURNED, Fit, Pyramid, Sheet, angle_of, scaling, shifting
from copart_engine.photo.cuttings import Cutting
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.ground import Figure
from copart_engine.photo.keypoints import KeypointIndex
from copart_engine.photo.photos import Photo
from copart_engine.photo.placing import Placed, grid_step
from copart_engine.photo.turning import correlations, polar_of
from copart_engine.records import Floats, Mask, Pixels

P=dict(top=4,least=.35,base=.35,wrong=2.,eps=.03,low=-1.,gain=1.5,blur=1.5,hope=.3,fine=14)


class FlatIndex:
    def __init__(self, pictures: Sequence[Pixels], encoder: Encoder, rotation: bool) -> None:
        self._rotation = rotation
        self._coarse = [Sheet(rgba, aligning.P['coarse']) for rgba in pictures]
        self._fine = [Sheet(rgba, aligning.P['fine']) for rgba in pictures]
        self._polars = [polar_of(rgba) for rgba in pictures]
        self._spectra = np.stack([polar.spectrum for polar in self._polars])
        self._keypoints = KeypointIndex(pictures, encoder)

    def find_whole(self, photo: Photo, figure: Figure, cuttings: Sequence[Cutting]) -> list[Placed]:
        """Views that these regions may be the whole of."""
        guesses = []
        for cutting in cuttings:
            polar = polar_of(cutting.look.rgba)
            scores = correlations(self._spectra, polar)
            for view in np.argsort(-scores.max(1))[: P['top']].tolist():
                if scores[view].max() > P['least']:
                    pose = self._polars[view].onto(polar, int(scores[view].argmax()))
                    guesses.append((view, shifting(*cutting.box[:2]) @ pose))
        return self._verify(photo, figure, guesses, len(guesses))

    def find_in(self, photo: Photo, figure: Figure, among: Mask) -> list[Placed]:
        """Views that some of these pixels may be a part of."""
        return self._verify(photo, figure, self._keypoints.poses(photo.pixels, among), P['fine'], among)

    def _verify(
        self, photo: Photo, figure: Figure, guesses: Sequence[tuple[int, Floats]], most: int, among: Mask | None = None
    ) -> list[Placed]:
        pyramid, hopeful = Pyramid(photo.pixels), []
        free = np.ones(photo.shape, np.float32) if among is None else among.astype(np.float32)
        for view, pose in guesses:
            sheet = self._coarse[view]
            if not self._rotation and abs(angle_of(pose)) > TURNED:
                continue
            if fit := sheet.align(pyramid, pose, 6, sheet.over(free, pose)):
                hope = _gains(sheet, pyramid, fit).clip(-P['hope']) * sheet.over(free, fit.pose)
                area = abs(np.linalg.det(fit.pose[:2, :2] @ sheet.frame[:2, :2])) / fit.pose[2, 2] ** 2
                hopeful.append((float(hope[sheet.inner].sum() * area), view, fit))
        hopeful.sort(key=lambda each: -each[0])
        placed = []
        for _, view, rough in hopeful[:most]:
            sheet = self._fine[view]
            if fit := sheet.align(pyramid, rough.pose, 6, sheet.over(free, rough.pose)):
                placed.append(_place(view, self._fine[view], pyramid, fit, photo, figure))
        return placed


def _gains(sheet: Sheet, pyramid: Pyramid, fit: Fit) -> Floats:
    """Blank areas say little. Marks speak for the view as far as the photo has the same ones."""
    seen, own = sheet.patterns(pyramid, fit)
    squares = np.dstack([np.einsum("ijk,ijk->ij", a, b) for a, b in ((seen, seen), (own, own), (seen, own))])
    totals = np.tensordot(fit.trust, squares)
    strength = float(np.clip(totals[2] / max(totals[1], 1e-6), 0.5, 1.5))
    near = cv2.GaussianBlur(squares * sheet.inner[..., None], (0, 0), P['blur'])
    marks, expected = near[..., 0], strength**2 * near[..., 1]
    errors = marks + expected - 2 * strength * near[..., 2]
    gains = P['base'] + P['gain'] * (marks - P['wrong'] * errors) / (marks + expected + P['eps'])
    return np.asarray(np.maximum(gains, P['low']), np.float32)


def _place(
    view: int, sheet: Sheet, pyramid: Pyramid, fit: Fit, photo: Photo, figure: Figure
) -> Placed:
    step = grid_step(photo)
    size = photo.shape[1] // step, photo.shape[0] // step
    onto_grid = scaling(1 / step, 1 / step) @ fit.pose @ sheet.frame
    layers = np.dstack([_gains(sheet, pyramid, fit), sheet.mask.astype(np.float32)])
    gains, inside = cv2.warpPerspective(layers, onto_grid, size).reshape(-1, 2).T
    points = np.flatnonzero(inside >= 0.5)
    chances = cv2.resize(figure.chance, size).ravel()[points]
    area = sheet.mask.sum() * abs(np.linalg.det(onto_grid) / (onto_grid[2] @ [*np.divide(sheet.mask.shape[::-1], 2), 1]) ** 3)
    return Placed(view, fit.pose, float(area), points, gains[points] - np.maximum(0.5 - chances, 0), match=sheet.correlation(pyramid, fit))
