"""Finding flat things, which keep their pattern at any turn, size and slant."""

from collections.abc import Sequence

import cv2
import numpy as np

from copart_engine.photo.aligning import (
    COARSE,
    FINE,
    TURNED,
    Fit,
    Pyramid,
    Sheet,
    angle_of,
    enlargement,
    scaling,
    shifting,
)
from copart_engine.photo.cuttings import Cutting
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.ground import Figure
from copart_engine.photo.keypoints import KeypointIndex
from copart_engine.photo.photos import Photo
from copart_engine.photo.placing import Placed, grid_step
from copart_engine.photo.turning import correlations, polar_of
from copart_engine.records import Floats, Mask, Pixels

_TRIED = 4  # views for a whole region
_HOPEFUL = 0.35  # correlation before alignment
_REFINED = 14  # poses from keypoints
_BLANK = 0.35  # gain of a pixel where neither the view nor the photo has a mark
_MARKS = 1.5  # further gain where both have the same
_WRONG = 2.0  # how much more a wrong mark weighs
_FAINT = 0.03  # squared contrast of a mark that counts half
_HIDDEN = 0.3  # most that a wrong pixel costs before depths are known


class FlatIndex:
    def __init__(self, pictures: Sequence[Pixels], encoder: Encoder, rotation: bool) -> None:
        self._rotation = rotation
        self._coarse = [Sheet(rgba, COARSE) for rgba in pictures]
        self._fine = [Sheet(rgba, FINE) for rgba in pictures]
        self._polars = [polar_of(rgba) for rgba in pictures]
        self._spectra = np.stack([polar.spectrum for polar in self._polars])
        self._keypoints = KeypointIndex(pictures, encoder)

    def find_whole(self, photo: Photo, figure: Figure, cuttings: Sequence[Cutting]) -> list[Placed]:
        """Views that these regions may be the whole of."""
        guesses = []
        for cutting in cuttings:
            polar = polar_of(cutting.look.rgba)
            scores = correlations(self._spectra, polar)
            for view in np.argsort(-scores.max(1))[:_TRIED].tolist():
                if scores[view].max() > _HOPEFUL:
                    pose = self._polars[view].onto(polar, int(scores[view].argmax()))
                    guesses.append((view, shifting(*cutting.box[:2]) @ pose))
        return self._verify(photo, figure, guesses, len(guesses))

    def find_in(self, photo: Photo, figure: Figure, among: Mask) -> list[Placed]:
        """Views that some of these pixels may be a part of."""
        return self._verify(
            photo, figure, self._keypoints.poses(photo.pixels, among), _REFINED, among
        )

    def _verify(
        self,
        photo: Photo,
        figure: Figure,
        guesses: Sequence[tuple[int, Floats]],
        most: int,
        among: Mask | None = None,
    ) -> list[Placed]:
        pyramid, hopeful = Pyramid(photo.pixels), []
        free = np.ones(photo.shape, np.float32) if among is None else among.astype(np.float32)
        for view, pose in guesses:
            sheet = self._coarse[view]
            if not self._rotation and abs(angle_of(pose)) > TURNED:
                continue
            if fit := sheet.align(pyramid, pose, 6, sheet.over(free, pose)):
                hope = _gains(sheet, pyramid, fit).clip(-_HIDDEN) * sheet.over(free, fit.pose)
                area = enlargement(fit.pose @ sheet.frame, sheet.mask.shape)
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
    squares = np.dstack(
        [np.einsum("ijk,ijk->ij", a, b) for a, b in ((seen, seen), (own, own), (seen, own))]
    )
    totals = np.tensordot(fit.trust, squares)
    strength = float(np.clip(totals[2] / max(totals[1], 1e-6), 0.5, 1.5))
    near = cv2.GaussianBlur(squares * sheet.inner[..., None], (0, 0), 1.5)
    marks, expected = near[..., 0], strength**2 * near[..., 1]
    errors = marks + expected - 2 * strength * near[..., 2]
    gains = _BLANK + _MARKS * (marks - _WRONG * errors) / (marks + expected + _FAINT)
    return np.asarray(np.maximum(gains, -1), np.float32)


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
    area = sheet.mask.sum() * enlargement(onto_grid, sheet.mask.shape)
    return Placed(
        view,
        fit.pose,
        float(area),
        points,
        gains[points] - np.maximum(0.5 - chances, 0),
        match=sheet.correlation(pyramid, fit),
    )
