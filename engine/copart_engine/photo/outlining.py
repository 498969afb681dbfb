"""From rough masks to outlines that follow the pixels. Features are far coarser than edges."""

import cv2
import numpy as np
from scipy import ndimage

from copart_engine.masks import box_to_window, clipped, padded, window_to_box
from copart_engine.photo.ground import Figure
from copart_engine.photo.photos import Photo
from copart_engine.records import Floats, Integers, Mask, Pixels

_REACH = 1.5  # cells by which an outline may move
_PULL = 4.0  # nats a cell, back to the rough outline
_FLOOR = 2e-4  # share that any colour has
_SMOOTH = 0.12  # cells
_ROUNDS = 2
_BINS = 16
_SMOOTHING = np.sum(
    [np.eye(_BINS, k=k) * w for k, w in ((-1, 0.12), (0, 0.76), (1, 0.12))], 0, "f4"
)


def outline(photo: Photo, figure: Figure, labels: Integers, fixed: Mask) -> Integers:
    """Each label takes the pixels nearby that have its colours more than those of the rest.

    The `fixed` pixels keep their label.
    """
    codes, rough = colour_codes(photo.pixels), labels
    for _ in range(_ROUNDS):
        best = np.full(labels.shape, 0 if figure.mask is None else -np.inf, np.float32)
        better = np.full_like(labels, -1)
        for label, found in enumerate(ndimage.find_objects(rough + 1)):
            if found is None or fixed[found][rough[found] == label].all():
                continue
            reach = _REACH * photo.cell
            window = box_to_window(clipped(padded(window_to_box(found), int(reach)), labels.shape))
            depth = depth_in(rough[window] == label)
            rest = labels[window] != label
            if figure.mask is not None:
                rest &= figure.mask[window]
            own, other = (colour_shares(codes[window], m) for m in (labels[window] == label, rest))
            odds = np.log((own + _FLOOR) / (other + _FLOOR))
            claim = cv2.GaussianBlur(odds, (0, 0), _SMOOTH * photo.cell)
            claim += _PULL * depth / photo.cell
            wins = (claim > best[window]) & (depth > -reach)
            best[window][wins], better[window][wins] = claim[wins], label
        if figure.mask is not None:
            better[~figure.mask] = -1
        labels = np.where(fixed, rough, better)
    return labels


def depth_in(mask: Mask) -> Floats:
    """How far each pixel is inside the mask; negative outside."""
    inside, outside = (
        cv2.distanceTransform(side.astype(np.uint8), cv2.DIST_L2, 3) for side in (mask, ~mask)
    )
    return np.asarray(np.minimum(inside, max(mask.shape)) - outside, np.float32)


def colour_codes(pixels: Pixels) -> Integers:
    coarse = pixels // (256 // _BINS)
    red, green, blue = coarse.transpose(2, 0, 1)
    return np.asarray((red.astype(np.intp) * _BINS + green) * _BINS + blue, np.intp)


def colour_shares(codes: Integers, among: Mask) -> Floats:
    """For each pixel, the share of these pixels that has about its colour."""
    counts = np.bincount(codes[among], minlength=_BINS**3).astype(np.float32)
    smooth = _SMOOTHING @ (_SMOOTHING @ counts.reshape(_BINS, _BINS, _BINS) @ _SMOOTHING).reshape(
        _BINS, -1
    )
    return np.asarray((smooth.ravel() / max(counts.sum(), np.float32(1)))[codes])
