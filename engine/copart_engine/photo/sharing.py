"""Sharing a photo's pixels among the solid things laid on it, which fit only roughly."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from copart_engine.masks import box_to_window, clipped, dilated, padded, pieces, window_to_box
from copart_engine.photo.ground import Figure
from copart_engine.photo.outlining import colour_codes, colour_shares, depth_in
from copart_engine.photo.photos import Photo
from copart_engine.records import Box, Floats, Integers, Mask

_PULL = 2.5  # nats a cell, back to the view's outline
_INSIDE = 0.2  # cells; further in, a pixel is no more surely the view's
_BEHIND = 0.7  # nats against a claim on what a nearer view covers
_SMOOTH = 0.1  # cells
_BIN = 4  # bins of colour that look alike
_LEAST = -7.0  # nats below which a pixel is some other thing's
_BURDEN = 0.5  # nats by which a thing must beat clutter
_SWOLLEN = 2.0  # times the area of its view
_FOREIGN = -5.2  # nats of a colour that a view lacks thereabouts
_ODD = 0.4  # of a thing that may have such colours
_DOUBLE = 1.1  # times the area of a view, within which two of one object are one thing
_SCRAP = 0.2  # of a thing; so much left over beside it is another thing


@dataclass(frozen=True, eq=False)
class Claim:
    """Where a view lies, in a box with room around it."""

    object_id: int
    box: Box
    mask: Mask
    fit: Floats  # the logarithm of how usual each pixel's colour is there


def share(photo: Photo, figure: Figure, claims: Sequence[Claim]) -> Integers:
    """(height, width) each pixel's claim, of which the nearest is the first, or -1."""
    codes, labels = colour_codes(photo.pixels), np.full(photo.shape, -1, np.int32)
    priors = []
    for number, claim in enumerate(claims):
        window = box_to_window(claim.box)
        depth = np.minimum(depth_in(claim.mask) / photo.cell, _INSIDE)
        priors.append(_PULL * depth - _BEHIND * (labels[window] >= 0))
        labels[window][claim.mask & (labels[window] < 0)] = number
    reachable = []
    if figure.mask is not None:
        blobs = pieces(figure.mask, 1)
        reachable = [_blobs_under(blobs[box_to_window(c.box)], c.mask) for c in claims]
    for round_number in range(2):
        best, better = np.full(photo.shape, -np.inf, np.float32), np.full_like(labels, -1)
        for number, (claim, prior) in enumerate(zip(claims, priors, strict=True)):
            window, fit = box_to_window(claim.box), claim.fit
            if round_number:  # by now the photo shows its colours better than the view does
                own = colour_shares(codes[window], labels[window] == number)
                fit = np.log((np.exp(fit) + _BIN * own) / 2)
            worth = cv2.GaussianBlur(fit, (0, 0), _SMOOTH * photo.cell) + prior
            if figure.mask is None:
                around = np.log(_BIN * colour_shares(codes[window], labels[window] < 0) + 0.004)
                rival = cv2.GaussianBlur(around, (0, 0), _SMOOTH * photo.cell)
                stands = worth > rival + _BURDEN + 1 - 2 * figure.chance[window]
            else:
                stands = reachable[number] & (worth > _LEAST)
            wins = stands & (worth > best[window])
            best[window][wins], better[window][wins] = worth[wins], number
        labels = better
    for number, claim in enumerate(claims):
        there = labels[box_to_window(claim.box)]
        if not _is_borne_out(claim, there == number):
            there[there == number] = -1
    return _without_scraps(_without_doubles(labels, claims), figure)


def _without_doubles(labels: Integers, claims: Sequence[Claim]) -> Integers:
    """Two views of an object that fit one thing badly may each have won a part of it."""
    won = np.bincount(labels.ravel() + 1, minlength=len(claims) + 1)[1:]
    for number in np.argsort(-won).tolist():
        claim = claims[number]
        under = np.unique(labels[box_to_window(claim.box)][claim.mask])
        for other in under[(under >= 0) & (under != number)].tolist() if won[number] else ():
            rival = claims[other]
            room = _DOUBLE * max(claim.mask.sum(), rival.mask.sum())
            if rival.object_id == claim.object_id and won[number] + won[other] < room:
                there = labels[box_to_window(rival.box)]
                there[there == other] = number
                won[number], won[other] = won[number] + won[other], 0
    return labels


def _is_borne_out(claim: Claim, won: Mask) -> bool:
    """Whether what it has won is about its size and its colours, and so not some other thing."""
    foreign = np.count_nonzero(claim.fit[won] < _FOREIGN)
    return bool(won.sum() <= _SWOLLEN * claim.mask.sum() and foreign <= _ODD * won.sum())


def _blobs_under(blobs: Integers, mask: Mask) -> Mask:
    """The connected things that a view lies on, and specks that may have come loose from them."""
    areas = np.bincount(blobs.ravel())
    under = np.bincount(blobs[mask], minlength=len(areas))
    mine = (under > 0.15 * under[1:].sum()) | (areas < 0.15 * mask.sum())
    return np.asarray(mine[blobs] & (blobs > 0))


def _without_scraps(labels: Integers, figure: Figure) -> Integers:
    """Give what is left over to the thing beside it, unless there is enough for another thing."""
    if figure.mask is None or (labels < 0).all():
        return labels
    left = pieces(figure.mask & (labels < 0))
    sizes = np.bincount(labels.ravel() + 1)
    for number, found in enumerate(ndimage.find_objects(left), 1):
        window = box_to_window(clipped(padded(window_to_box(found), 2), labels.shape))
        scrap = left[window] == number
        beside = labels[window][dilated(scrap, 2)]
        if (beside >= 0).any():
            label = np.bincount(beside[beside >= 0]).argmax()
            if scrap.sum() < _SCRAP * sizes[label + 1]:
                labels[window][scrap] = label
    return labels
