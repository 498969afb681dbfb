"""Which views show one object. A missed merge is easier to mend than a wrong one, so be sparing."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import cv2
import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from copart_engine.masks import colour_distance
from copart_engine.records import Integers
from copart_engine.settings import Settings
from copart_engine.templates import Template

_NEARLY_ALL = 0.9
_EXPECTED_MEETINGS = 3.0  # below this, never meeting may be chance
_PLACES_OF_A_MOVER = 4


def group_views(
    templates: Sequence[Template],
    sightings: Sequence[Integers],
    known: Sequence[int | None],
    image_count: int,
    settings: Settings,
) -> list[list[int]]:
    """Group the templates' numbers.

    `sightings` has (instances, 3) image, x and y for each template. Those that share an object id
    in `known` stay together.
    """
    groups = DisjointSet(range(len(templates)))
    first_of: dict[int, int] = {}
    for number, object_id in enumerate(known):
        if object_id is not None:
            groups.merge(number, first_of.setdefault(object_id, number))
    families = DisjointSet(range(len(templates)))
    for a, b in _sharing_a_palette(templates):
        first, second = templates[a], templates[b]
        if (
            _mirrors(first, second, settings)
            or _is_remnant(first, sightings[a], second, sightings[b])
            or _is_remnant(second, sightings[b], first, sightings[a])
        ):
            groups.merge(a, b)
            families.merge(a, b)
        elif _could_be_frames(first, second, settings):
            families.merge(a, b)
    for family in families.subsets():
        members = [groups.subset(root) & family for root in {groups[n] for n in family}]
        seen = [np.concatenate([sightings[n] for n in sorted(member)]) for member in members]
        if len(members) > 1 and _is_one_moving_thing(seen, image_count):
            for number in family:
                groups.merge(number, min(family))
    return sorted(sorted(group) for group in groups.subsets())


def _sharing_a_palette(templates: Sequence[Template]) -> Iterator[tuple[int, int]]:
    """Pairs in which nearly all pixels of each have a colour that the other has too."""
    codes = [(t.rgba[t.mask][:, :3] >> 3).astype(int) @ [1 << 10, 1 << 5, 1] for t in templates]
    palette = np.unique(np.concatenate([np.empty(0, int), *codes]))
    shares = np.zeros((len(templates), len(palette)), np.float32)
    for row, own in zip(shares, codes, strict=True):
        row += np.bincount(np.searchsorted(palette, own), minlength=len(palette)) / len(own)
    covered = shares @ (shares > 0).T >= _NEARLY_ALL
    for a, b in np.argwhere(np.triu(covered & covered.T, 1)).tolist():
        yield a, b


def _mirrors(first: Template, second: Template, settings: Settings) -> bool:
    if not np.array_equal(first.mask[:, ::-1], second.mask):
        return False
    distance = colour_distance(first.rgba[:, ::-1], second.rgba)
    return bool((distance <= settings.tolerance(first.noise)).all())


def _is_remnant(
    piece: Template, piece_seen: Integers, whole: Template, whole_seen: Integers
) -> bool:
    """Whether `piece` is what is left of `whole`, and stands only where that stands."""
    if piece.area >= whole.area or not len(piece_seen):
        return False
    if any(p > w for p, w in zip(piece.mask.shape, whole.mask.shape, strict=True)):
        return False
    mask = piece.mask.astype(np.uint8)
    errors = cv2.matchTemplate(whole.rgba, piece.rgba, cv2.TM_SQDIFF, mask=mask)
    stands = set(map(tuple, whole_seen[:, 1:].tolist()))
    if 2 * len(stands) > len(whole_seen):
        return False  # it moves about, so sharing a place means nothing
    for dy, dx in np.argwhere(errors < piece.area).tolist():
        there = [(x - dx, y - dy) in stands for x, y in piece_seen[:, 1:].tolist()]
        if np.mean(there) >= _NEARLY_ALL:
            return True
    return False


def _could_be_frames(first: Template, second: Template, settings: Settings) -> bool:
    """Alike in size, but not look-alikes: those keep their outline and differ inside it."""
    sides = np.array([first.mask.shape, second.mask.shape])
    alike = (sides.max(0) <= settings.frame_size_ratio * sides.min(0)).all()
    return bool(alike) and not np.array_equal(first.mask, second.mask)


def _is_one_moving_thing(seen: Sequence[Integers], image_count: int) -> bool:
    """Whether these looks move about, and never share an image though by chance they would."""
    if len(np.unique(np.concatenate(seen)[:, 1:], axis=0)) < _PLACES_OF_A_MOVER:
        return False
    images = [set(sightings[:, 0].tolist()) for sightings in seen]
    expected = sum(len(a) * len(b) for a, b in combinations(images, 2)) / image_count
    met = sum(len(a & b) for a, b in combinations(images, 2))
    return expected >= _EXPECTED_MEETINGS and met <= (1 - _NEARLY_ALL) * expected
