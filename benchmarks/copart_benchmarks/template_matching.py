"""The baseline: OpenCV's template matching, with masks."""

from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from copart_benchmarks.metrics import Box, box_iou

ERRORS = (10, 20, 30, 40, 50)  # thresholds to choose among, as levels of root-mean-square error
_MOST_OF_A_KIND = 20


@dataclass(frozen=True)
class Match:
    kind: int
    box: Box
    error: float


def match_templates(
    pixels: NDArray[np.uint8], cutouts: Mapping[int, NDArray[np.uint8]]
) -> list[Match]:
    """Matches in an RGB image at one size and angle, the best first, without repeats of a place.

    Squared difference is the quickest of OpenCV's measures that tells colours apart.
    """
    matches = []
    for kind, rgba in cutouts.items():
        height, width, _ = rgba.shape
        template, mask = np.ascontiguousarray(rgba[..., :3]), (rgba[..., 3] >= 128).astype(np.uint8)
        squares = cv2.matchTemplate(pixels, template, cv2.TM_SQDIFF, mask=mask)
        for _ in range(_MOST_OF_A_KIND):
            least, _, (x, y), _ = cv2.minMaxLoc(squares)
            error = (max(least, 0) / (3 * np.count_nonzero(mask))) ** 0.5
            if error > max(ERRORS):
                break
            matches.append(Match(kind, (x, y, width, height), error))
            rows = slice(max(y - height // 2, 0), y + height // 2 + 1)
            squares[rows, max(x - width // 2, 0) : x + width // 2 + 1] = np.finfo(np.float32).max
    kept: list[Match] = []
    for match in sorted(matches, key=lambda match: match.error):
        if all(box_iou(match.box, better.box) < 0.5 for better in kept):
            kept.append(match)
    return kept
