"""Learning from photos: cut out what memory does not explain, and keep what recurs among that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from copart_engine.image_parts import view_parts
from copart_engine.parallel import each
from copart_engine.part_graph import mask_to_outline
from copart_engine.photo import solid_kinds
from copart_engine.photo.cuttings import Look, cut
from copart_engine.masks import pieces, box_to_window
from copart_engine.photo.solid import SolidIndex
from copart_engine.photo.placing import choose
from copart_engine.photo.ground import Figure
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.flat_kinds import flat_kinds
from copart_engine.photo.ground import Ground, learn_ground
from copart_engine.photo.kinship import Kinship, clusters, kind_radius
from copart_engine.photo.photos import Photo, encode_photos
from copart_engine.photo.reading import Reader, looks_of
from copart_engine.photo.solid_kinds import representatives, shape_distances
from copart_engine.records import Box, Floats, Integers, Mask, Memory, Pixels, Reach, View

P=dict(fixed=.2,rounds=2,twin=.35,near=.15,least=3,most=24)


@dataclass(frozen=True, eq=False)
class _Candidate:
    photo: int
    box: Box
    look: Look
    framed: bool  # whether the photo's edge leaves it whole
    source: Photo
    sharp: bool


def discover_in_photos(
    images: Sequence[Pixels], memory: Memory, encoder: Encoder, report: Callable[[float], None]
) -> Memory:
    photos = encode_photos(images, encoder)
    if not memory.backgrounds:
        memory = learn_ground(photos, memory, encoder)
    ground = Ground(memory.backgrounds, encoder)
    for round_number in range(P['rounds']):
        candidates = _candidates(photos, Reader(memory.views, ground, encoder), encoder, not memory.views)
        before = memory
        memory = _with_flat_things(memory, candidates, encoder)
        if memory is before:
            last = round_number == P['rounds'] - 1
            memory = _with_solid_things(memory, candidates, encoder, bool(ground.scenes), last)
    return memory


def _candidates(photos: Sequence[Photo], reader: Reader, encoder: Encoder, first: bool) -> list[_Candidate]:
    def of(number: int) -> list[_Candidate]:
        photo, found = photos[number].bare(), []
        figure = reader.ground.figure(photo)
        if first and figure.mask is not None:
            cuttings = cut(photo, pieces(figure.mask) - 1, encoder)
        else:
            cuttings = [t.cutting for t in reader.read(photo, figure).things if t.pose is None]
        for cutting in cuttings:
            x, y, width, height = box = cutting.box
            framed = 0 < x < photo.shape[1] - width and 0 < y < photo.shape[0] - height
            if cutting.look.area > 0.3 * photo.cell**2:
                found.append(_Candidate(number, box, cutting.look, framed, photos[number], figure.mask is not None))
        return found

    return [candidate for found in each(of, range(len(photos))) for candidate in found]


def _with_flat_things(memory: Memory, candidates: Sequence[_Candidate], encoder: Encoder) -> Memory:
    kinds = flat_kinds([c.look for c in candidates if c.framed], encoder)
    for look, members in sorted(kinds, key=lambda kind: -len(kind[1])):
        memory = with_view(memory, look, memory.next_object_id, Reach.ANY, len(members), 0.0)
    return memory


def _with_solid_things(
    memory: Memory, candidates: Sequence[_Candidate], encoder: Encoder, sized: bool, loosely: bool
) -> Memory:
    if not candidates:
        return memory
    looks = [candidate.look for candidate in candidates]
    apart = Kinship(looks, encoder, sized).distances(looks)
    unlike = shape_distances(looks, encoder) + apart / 2
    framed, again = np.array([c.framed for c in candidates]), _seen_again(candidates, sized)
    rigid = framed & (((unlike < P['twin']) & ~again & framed).sum(1) >= 1)
    if rigid.any():
        unions = _unions(candidates, unlike, again, rigid, encoder)
        rigid &= ~unions
    members = np.flatnonzero(rigid | loosely)
    if not members.size:
        return memory
    known = [view for view in memory.views if view.reach != Reach.ANY]
    radius = known[0].noise if known else P['fixed'] if sized else kind_radius([looks[n] for n in members], encoder)
    groups = clusters(apart[np.ix_(members, members)], radius)
    for group in np.argsort(-np.bincount(groups), kind="stable"):
        own = members[groups == group]
        if (1 / again[np.ix_(own, own)].sum(1)).sum() < (P['least'] if loosely else 2) - 1e-6:
            continue
        if firm := bool(rigid[own].mean() > 0.3):
            chosen = representatives(unlike[np.ix_(own, own)], rigid[own], P['most'], P['near'])
        else:
            chosen = representatives(apart[np.ix_(own, own)], np.ones(len(own), bool), 8, radius / 2)
        new = [looks[n] for n in own[chosen]]
        owner = _owner(new, known, encoder, sized, radius) or memory.next_object_id
        for look in new:
            reach = Reach.SCALED if firm else Reach.UPRIGHT
            memory = with_view(memory, look, owner, reach, len(own), radius)
    return memory


def _unions(candidates, unlike, again, rigid, encoder):
    chosen = representatives(unlike, rigid, 200, P['near'])
    index, unions = SolidIndex([candidates[n].look for n in chosen], encoder), np.zeros(len(rigid), bool)
    for n in chosen:
        candidate = candidates[n]
        photo, mask = candidate.source.bare(), np.zeros(candidate.source.shape, bool)
        mask[box_to_window(candidate.box)] = candidate.look.mask
        found = choose(index.find(photo, Figure(mask.astype(np.float32), photo.cell_rows, mask), ~again[n, chosen]), photo)
        areas = [candidates[chosen[p.view]].look.area * p.pose[0, 0] * p.pose[1, 1] for p, _ in found]
        unions[n] = len(areas) > 1 and max(areas) < 0.75 * candidate.look.area
    return unions[chosen[unlike[:, chosen].argmin(1)]]


def _seen_again(candidates: Sequence[_Candidate], fixed: bool) -> Mask:
    """(n, n) whether two are one sighting: under a fixed camera, a thing that has not moved."""
    boxes = np.array([candidate.box for candidate in candidates])
    if not fixed:
        return np.eye(len(boxes), dtype=bool)
    return np.asarray((np.abs(boxes[:, None] - boxes) < 0.3 * boxes[:, None, [2, 3, 2, 3]]).all(2))


def _owner(
    looks: Sequence[Look], known: Sequence[View], encoder: Encoder, sized: bool, radius: float
) -> int | None:
    """The remembered object that these are further views of."""
    if not known:
        return None
    distances = Kinship(looks_of(known), encoder, sized).distances(looks).mean(0)
    ids, owners = np.unique([view.object_id for view in known], return_inverse=True)
    means = np.bincount(owners, distances) / np.bincount(owners)
    return int(ids[means.argmin()]) if means.min() < radius else None


def with_view(
    memory: Memory, look: Look, object_id: int, reach: Reach, support: int, radius: float
) -> Memory:
    rgba = look.rgba
    view = View(
        id=memory.next_view_id,
        object_id=object_id,
        rgba=rgba,
        noise=radius,
        support=support,
        outline=mask_to_outline(look.mask),
        parts=view_parts(rgba),
        reach=reach,
        descriptor="photo",
        features=look.features,
    )
    return replace(
        memory,
        views=(*memory.views, view),
        next_view_id=view.id + 1,
        next_object_id=max(memory.next_object_id, object_id + 1),
    )
