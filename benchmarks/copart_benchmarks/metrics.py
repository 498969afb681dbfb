"""How well found masks agree with true ones. Every figure is a share from 0 to 1."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

# One image's masks: an (N, H, W) array, or N arrays of (H, W).
Masks = NDArray[np.bool_] | Sequence[NDArray[np.bool_]]


def iou_matrix(true: Masks, found: Masks) -> NDArray[np.float64]:
    """(N, M): the intersection over union of each true mask with each found one."""
    iou = np.zeros((len(true), len(found)))
    for row, column in np.ndindex(len(true), len(found)):
        a, b = true[row], found[column]
        if a.shape != b.shape:
            raise ValueError(f"Masks of one image differ in shape: {a.shape} and {b.shape}.")
        iou[row, column] = np.count_nonzero(a & b) / (np.count_nonzero(a | b) or 1)
    return iou


def matched_ious(true: Masks, found: Masks) -> NDArray[np.float64]:
    """(N,): each true mask's IoU with its partner, or 0 if it has none.

    Masks are paired one to one for the highest total IoU.
    """
    iou = iou_matrix(true, found)
    rows, columns = linear_sum_assignment(iou, maximize=True)
    matched = np.zeros(len(true))
    matched[rows] = iou[rows, columns]
    return matched


def mean_iou(images: Iterable[tuple[Masks, Masks]]) -> float:
    """Matched IoU, averaged over an image's true objects and then over (true, found) images.

    A missed object scores 0 and a surplus mask costs nothing. Images without objects are left out.
    """
    means = [matched_ious(true, found).mean() for true, found in images if len(true)]
    if not means:
        raise ValueError("Mean IoU needs at least one true object.")
    return float(np.mean(means))


def detection_f1(images: Iterable[tuple[Masks, Masks]], least_iou: float = 0.5) -> float:
    """F1 pooled over (true, found) images, where a hit is a pair with at least `least_iou`.

    Missed objects and surplus masks both cost. Finding nothing where there is nothing scores 1.
    """
    hits = masks = 0
    for true, found in images:
        hits += int(np.count_nonzero(matched_ious(true, found) >= least_iou))
        masks += len(true) + len(found)
    return 2 * hits / masks if masks else 1.0
