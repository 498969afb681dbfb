"""Which cuttings match pixel for pixel, once they are turned, scaled and slanted alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from copart_engine.parallel import each
from copart_engine.photo.aligning import COARSE, FINE, TURNED, Pyramid, Sheet, angle_of, enlargement
from copart_engine.photo.cuttings import Look
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.turning import correlations, polar_of
from copart_engine.records import Floats

SAME = 0.93  # correlation of two photos of one print; its look-alikes mostly have less

_NEIGHBOURS = 24  # by a signature that no turn changes
_TRIED = 8  # of those, by their best turn
_HOPEFUL, _CLEAR = 0.5, 0.7  # correlations before alignment
_TELLING = 0.25  # by which the best turn must beat the usual one, as it does not on a round thing
_ROD = 2.5  # length over width; a rod that is seen from another side seems merely turned
_WHOLE = 0.8  # of either that the other must cover


@dataclass(frozen=True, eq=False)
class Match:
    first: int
    second: int
    pose: Floats  # (3, 3) from the first's pixels to the second's
    correlation: float
    turned: bool  # whether the two plainly lie at different angles


class LookMatcher:
    def __init__(self, looks: Sequence[Look], encoder: Encoder) -> None:
        self._looks, self._polars = looks, each(lambda look: polar_of(look.rgba), looks)
        self._spectra = np.stack([polar.spectrum for polar in self._polars])
        signatures = np.stack([polar.signature for polar in self._polars])
        self._neighbours = encoder.nearest(signatures, signatures, _NEIGHBOURS)[1]
        self._sheets: dict[int, tuple[Sheet, Sheet]] = {}

    def matches(self, seconds: Sequence[int], *, only_turned: bool = False) -> list[Match]:
        """Each of these looks with the others that are most like it."""
        found = each(lambda second: self._onto(second, only_turned), seconds)
        return [match for matches in found for match in matches]

    def _onto(self, second: int, only_turned: bool) -> list[Match]:
        others, polar = self._neighbours[second], self._polars[second]
        others = others[others != second]
        scores, matches = correlations(self._spectra[others], polar), []
        pyramid, is_rod = Pyramid(self._looks[second].rgba), polar.elongation > _ROD
        for n in np.argsort(-scores.max(1))[:_TRIED]:
            first, best = int(others[n]), scores[n].max()
            pose = self._polars[first].onto(polar, int(scores[n].argmax()))
            # A half turn counts as none, since many things are the same upside down.
            turned = abs(np.sin(angle_of(pose))) > np.sin(TURNED)
            turned = bool(turned and not is_rod and best - np.median(scores[n]) > _TELLING)
            if not (turned and best > _CLEAR if only_turned else best > _HOPEFUL):
                continue
            coarse, fine = self._sheets_of(first)
            fit = coarse.align(pyramid, pose, 5)
            fit = fit and fine.align(pyramid, fit.pose, 5)
            if fit and _covers(self._looks[first], fit.pose, self._looks[second]):
                correlation = fine.correlation(pyramid, fit)
                matches.append(Match(first, second, fit.pose, correlation, turned))
        return matches

    def _sheets_of(self, number: int) -> tuple[Sheet, Sheet]:
        if number not in self._sheets:
            rgba = self._looks[number].rgba
            self._sheets[number] = Sheet(rgba, COARSE), Sheet(rgba, FINE)
        return self._sheets[number]


def _covers(first: Look, pose: Floats, second: Look) -> bool:
    laid = cv2.warpPerspective(first.rgba[..., 3], pose, second.mask.shape[::-1]) >= 128
    area = first.area * enlargement(pose, first.mask.shape)
    return bool((laid & second.mask).sum() > _WHOLE * max(area, second.area))
