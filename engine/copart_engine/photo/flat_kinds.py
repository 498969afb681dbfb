"""Discovering flat things: cuttings that match pixel for pixel although they lie differently."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from copart_engine.masks import box_to_window, mask_to_box
from copart_engine.parallel import each
from copart_engine.photo import aligning
from copart_engine.photo.aligning import Pyramid, Sheet, shifting
from copart_engine.photo.cuttings import Look
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.turning import correlations, polar_of
from copart_engine.records import Floats

P=dict(near=24,tried=8,least=.5)


@dataclass(frozen=True, eq=False)
class Match:
    first: int
    second: int
    pose: Floats  # (3, 3) from the first's pixels to the second's
    correlation: float
    telling: float  # by how much the best turn beats the usual one; 0 for a plain or round thing


def match_looks(looks: Sequence[Look], encoder: Encoder, doubted: bool) -> list[Match]:
    """For each look, its most like others, aligned."""
    polars = each(lambda look: polar_of(look.rgba), looks)
    signatures = np.stack([polar.signature for polar in polars])
    spectra = np.stack([polar.spectrum for polar in polars])
    neighbours = encoder.nearest(signatures, signatures, min(P['near'], len(looks)))[1]
    coarse, fine = ([Sheet(look.rgba, aligning.P[side]) for look in looks] for side in ('coarse', 'fine'))
    only_turned = True

    def onto(second: int) -> list[Match]:
        others = neighbours[second][neighbours[second] != second]
        scores, pyramid = correlations(spectra[others], polars[second]), Pyramid(looks[second].rgba)
        matches = []
        for n in np.argsort(-scores.max(1))[: P['tried']]:
            first, best = int(others[n]), float(scores[n].max())
            pose = polars[first].onto(polars[second], int(scores[n].argmax()))
            telling = best - np.median(scores[n])
            if only_turned and not (telling > .25 and _turn(pose) > np.radians(15) and best > .7):
                continue
            fit = coarse[first].align(pyramid, pose, 5) if best > P['least'] else None
            if fit := fit and fine[first].align(pyramid, fit.pose, 5):
                correlation = fine[first].correlation(pyramid, fit)
                matches.append(Match(first, second, fit.pose, correlation, best - np.median(scores[n])))
        return matches

    trial = each(onto, range(0, len(looks), -(-len(looks) // 200))) if doubted else []
    if doubted and sum(any(m.correlation > P['same'] and _is_whole(m, looks) for m in ms) for ms in trial) < 3:
        return []
    only_turned = False
    return [match for matches in each(onto, range(len(looks))) for match in matches]


P |= dict(same=.93,side=96)


def flat_kinds(
    looks: Sequence[Look], known: Sequence[Look], encoder: Encoder
) -> list[tuple[Look, int]]:
    """A picture of each flat thing that recurs, with the number of looks that show it.

    A look that has no twin is one too if it is cut like a `known` flat thing. It is then on trial.
    """
    if not looks:
        return []
    matches = [m for m in match_looks(looks, encoder, not known) if _is_whole(m, looks)]
    groups = {n: {n} for n in range(len(looks))} | _groups(matches)
    same = [m for m in matches if m.correlation > P['same'] and groups[m.first] is groups[m.second]]
    # A solid thing looks the same again only from the same side, and so at the same turn.
    turned = {m.first for m in same if m.telling > 0.25 and _turn(m.pose) > np.radians(15)}
    if len(turned) < 3 and not known:
        return []
    flat = np.stack([look.vector for look in (*known, *(looks[n] for n in sorted(turned)))])
    akin = encoder.nearest(np.stack([look.vector for look in looks]), flat, 1)[0][:, 0] > 0.7
    outlines = [polar_of(look.rgba).outline for look in known]
    kinds = [group for first, group in groups.items() if first == min(group) and akin[list(group)].any()]
    kinds = [group for group in kinds if len(group) > 1 or _is_cut_like(looks[min(group)], outlines)]
    return [(_stacked(looks, group, same), len(group)) for group in kinds]


def _is_cut_like(look: Look, outlines: Sequence[Floats]) -> bool:
    own = polar_of(look.rgba).outline
    turns = np.stack([np.roll(own, n) for n in range(len(own))])
    return any(np.abs(turns - outline).mean(1).min() < 0.04 for outline in outlines)


def _is_whole(match: Match, looks: Sequence[Look]) -> bool:
    first, second = looks[match.first], looks[match.second]
    laid = cv2.warpPerspective(first.rgba[..., 3], match.pose, second.mask.shape[::-1]) >= 128
    area = first.area * abs(np.linalg.det(match.pose / match.pose[2, 2]))
    return bool((laid & second.mask).sum() > 0.8 * max(area, second.area))


def _groups(matches: Sequence[Match]) -> dict[int, set[int]]:
    """Each look's group. Two groups unite if the matches between them are good on the whole."""
    groups = {n: {n} for match in matches for n in (match.first, match.second)}
    own: dict[int, list[Match]] = {n: [] for n in groups}
    for match in matches:
        own[match.first].append(match)
        own[match.second].append(match)
    for match in sorted(matches, key=lambda match: -match.correlation):
        one, other = groups[match.first], groups[match.second]
        if one is not other and match.correlation > P['same']:
            between = [m.correlation for n in other for m in own[n] if {m.first, m.second} & one]
            if np.median(between) > P['same']:
                one |= other
                groups.update(dict.fromkeys(other, one))
    return groups


def _turn(pose: Floats) -> float:
    """Its angle, where a half turn counts as none: many things are the same upside down."""
    return float(abs(np.arctan((pose[1, 0] - pose[0, 1]) / (pose[0, 0] + pose[1, 1] + 1e-9))))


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
    angle, scale = np.radians(degrees - 90 * quarters), look.area**0.5 / P['side']
    shape = round(height / scale) + 4, round(width / scale) + 4
    cos, sin = scale * np.cos(angle), scale * np.sin(angle)
    turn = np.array([[cos, -sin, x], [sin, cos, y], [0, 0, 1]])
    return turn @ shifting(-(shape[1] - 1) / 2, -(shape[0] - 1) / 2), shape
