"""Discovering flat things: cuttings that match pixel for pixel although they lie differently."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy import ndimage

from copart_engine.masks import box_to_window, mask_to_box
from copart_engine.photo.aligning import Pyramid, shifting
from copart_engine.photo.cuttings import Look
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.flat_matches import SAME, LookMatcher, Match
from copart_engine.photo.turning import polar_of
from copart_engine.records import Floats

_TRIAL = 200  # looks, among which some must recur turned
_FEWEST_TURNED = 3
_AKIN = 0.7  # cosine with a thing that is surely flat
_SAME_CUT = 0.04  # mean difference of two outlines, in deviations of their pixels
_SIDE = 96  # pixels: the side of a square with the area of a view


def flat_kinds(
    looks: Sequence[Look], known: Sequence[Look], encoder: Encoder
) -> list[tuple[Look, int]]:
    """A picture of each flat thing that recurs, with the number of looks that show it.

    A solid thing looks the same again only from the same side, so flat ones are those that recur
    turned, and their likes. A look without a twin is given too if it is cut like a `known` one.
    """
    if not looks:
        return []
    matcher, everyone = LookMatcher(looks, encoder), range(len(looks))
    if not known:
        trial = matcher.matches(everyone[:: -(-len(looks) // _TRIAL)], only_turned=True)
        if len({m.second for m in trial if m.correlation > SAME}) < _FEWEST_TURNED:
            return []
    matches = matcher.matches(everyone)
    groups = {n: {n} for n in everyone} | _groups(matches)
    same = [m for m in matches if m.correlation > SAME and groups[m.first] is groups[m.second]]
    flat = [*known, *(looks[match.first] for match in same if match.turned)]
    if not flat:
        return []
    vectors, flat_vectors = (np.stack([look.vector for look in some]) for some in (looks, flat))
    akin = encoder.nearest(vectors, flat_vectors, 1)[0][:, 0] > _AKIN
    outlines = [polar_of(look.rgba).outline for look in known]
    return [
        (_stacked(looks, group, same), len(group))
        for first, group in groups.items()
        if first == min(group) and akin[list(group)].any()
        if len(group) > 1 or _is_cut_like(looks[first], outlines)
    ]


def _is_cut_like(look: Look, outlines: Sequence[Floats]) -> bool:
    own = polar_of(look.rgba).outline
    turns = np.stack([np.roll(own, n) for n in range(len(own))])
    return any(np.abs(turns - outline).mean(1).min() < _SAME_CUT for outline in outlines)


def _groups(matches: Sequence[Match]) -> dict[int, set[int]]:
    """Each look's group. Two groups unite if the matches between them are good on the whole."""
    groups = {n: {n} for match in matches for n in (match.first, match.second)}
    own: dict[int, list[Match]] = {n: [] for n in groups}
    for match in matches:
        own[match.first].append(match)
        own[match.second].append(match)
    for match in sorted(matches, key=lambda match: -match.correlation):
        one, other = groups[match.first], groups[match.second]
        if one is not other and match.correlation > SAME:
            between = [m.correlation for n in other for m in own[n] if {m.first, m.second} & one]
            if np.median(between) > SAME:
                one |= other
                groups.update(dict.fromkeys(other, one))
    return groups


def _stacked(looks: Sequence[Look], group: set[int], matches: Sequence[Match]) -> Look:
    """The median of the looks, laid on the one that matches most others."""
    poses: dict[int, dict[int, Floats]] = {n: {n: np.eye(3)} for n in sorted(group)}
    for match in (match for match in matches if match.first in group):
        poses[match.first][match.second] = match.pose
        poses[match.second][match.first] = np.linalg.inv(match.pose)
    centre = max(poses, key=lambda n: (len(poses[n]), looks[n].area))
    frame, shape = _squared_up(looks[centre])
    pictures, masks = [], []
    for n, pose in poses[centre].items():
        there = pose @ frame
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        masks.append(cv2.warpPerspective(looks[n].rgba[..., 3], there, shape[::-1], flags=flags))
        pictures.append(Pyramid(looks[n].rgba).sample(there, shape, blur=False))
    alpha = np.median(masks, axis=0)
    mask = ndimage.binary_fill_holes(cv2.GaussianBlur(alpha, (0, 0), 1.5) > 140)
    lights = np.array([picture[mask].mean(0) + 1 for picture in pictures])
    evened = np.array(pictures) * (np.median(lights, axis=0) / lights)[:, None, None]
    rgba = np.dstack([np.median(evened, axis=0), mask * 255]).clip(0, 255).astype(np.uint8)
    vector = looks[centre].vector.astype(np.float16)
    return Look(np.ascontiguousarray(rgba[box_to_window(mask_to_box(mask))]), vector[None, None])


def _squared_up(look: Look) -> tuple[Floats, tuple[int, int]]:
    """The map from a picture of the usual size, in which the thing lies square, and its shape."""
    (x, y), (width, height), degrees = cv2.minAreaRect(cv2.findNonZero(look.mask.astype(np.uint8)))
    if (quarters := round(degrees / 90)) % 2:
        width, height = height, width
    angle, scale = np.radians(degrees - 90 * quarters), look.area**0.5 / _SIDE
    shape = round(height / scale) + 4, round(width / scale) + 4
    cos, sin = scale * np.cos(angle), scale * np.sin(angle)
    turn = np.array([[cos, -sin, x], [sin, cos, y], [0, 0, 1]])
    return turn @ shifting(-(shape[1] - 1) / 2, -(shape[0] - 1) / 2), shape
