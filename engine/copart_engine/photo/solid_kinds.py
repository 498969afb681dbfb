"""Discovering solid things: candidates that are akin, and the few of them that serve as views."""

from collections.abc import Sequence

import numpy as np

from copart_engine.masks import box_to_window
from copart_engine.parallel import each
from copart_engine.photo.candidates import Candidate, same_sighting
from copart_engine.photo.cuttings import Look
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.ground import Figure
from copart_engine.photo.kinship import Kinship, clusters, kind_radius
from copart_engine.photo.placing import choose
from copart_engine.photo.solid import SolidIndex
from copart_engine.photo.views import look_to_view, looks_of, with_views
from copart_engine.records import Floats, Integers, Mask, Memory, Reach, View

P=dict(twin=.3,near=.15,most=24,fixed=.2,gain=1.4)
_SIDE = 12


def with_solid_kinds(
    memory: Memory,
    candidates: Sequence[Candidate],
    encoder: Encoder,
    fixed_camera: bool,
    loosely: float = 0,
) -> Memory:
    """Memory with the candidates that recur in shape, as views to lay on photos.

    With `loosely`, it is those that are merely akin that many times, as views that name regions.
    """
    if len(candidates) < 2:
        return memory
    known = [view for view in memory.views if view.reach != Reach.ANY]
    if not loosely:
        candidates, unlike = _with_twins(candidates, encoder, fixed_camera)
    if len(candidates) < 2:
        return memory
    looks, again = [c.look for c in candidates], same_sighting(candidates, fixed_camera)
    apart = Kinship(looks, encoder, fixed_camera, bool(loosely)).distances(looks)
    radius = known[0].noise if known else P['fixed'] if fixed_camera else kind_radius(looks, encoder)
    groups = clusters(apart, radius)
    for group in np.argsort(-np.bincount(groups), kind="stable"):
        own = np.flatnonzero(groups == group)
        pairs = np.ix_(own, own)
        if (1 / again[pairs].sum(1)).sum() < max(loosely, 2) - 1e-6:
            continue
        if loosely:
            chosen, reach = representatives(apart[pairs], 8, radius / 2), Reach.UPRIGHT
        else:
            chosen, reach = representatives(unlike[pairs], P['most'], P['near']), Reach.SCALED
        new = [looks[n] for n in own[chosen]]
        owner = _owner(new, known, encoder, fixed_camera, radius)
        if owner and loosely:
            continue
        views = [look_to_view(look, reach, len(own) // len(new), radius) for look in new]
        memory = with_views(memory, views, owner)
    return memory


def _with_twins(
    candidates: Sequence[Candidate], encoder: Encoder, fixed_camera: bool
) -> tuple[list[Candidate], Floats]:
    """The single things that another candidate looks just like, and how unlike each other they are."""
    whole = [candidate for candidate in candidates if candidate.is_whole]
    if len(whole) < 2:
        return [], np.zeros((0, 0))
    looks, again = [c.look for c in whole], same_sighting(whole, fixed_camera)
    unlike = _shape_distances(looks, encoder) + Kinship(looks, encoder, fixed_camera).distances(looks) / 2
    kept = np.flatnonzero(((unlike < P['twin']) & ~again).any(1))
    if kept.size < 0.08 * len(whole):  # among many things, a few are alike by chance
        kept = kept[:0]
    if kept.size:
        pairs = np.ix_(kept, kept)
        kept = kept[~_are_unions([whole[n] for n in kept], unlike[pairs], again[pairs], encoder)]
    return [whole[n] for n in kept], unlike[np.ix_(kept, kept)]


def _are_unions(
    candidates: Sequence[Candidate], unlike: Floats, again: Mask, encoder: Encoder
) -> Mask:
    """Which are better explained as several things that touch than by any look-alike."""
    chosen = representatives(unlike, 200, P['near'], 0.8)
    index = SolidIndex([candidates[n].look for n in chosen], encoder)

    def is_union(number: int) -> bool:
        candidate = candidates[number]
        photo, mask = candidate.photo.bare(), np.zeros(candidate.photo.shape, bool)
        mask[box_to_window(candidate.box)] = candidate.look.mask
        figure = Figure(mask.astype(np.float32), photo.cell_rows, mask)
        found = [p for p, _ in choose(index.find(photo, figure, ~again[number, chosen]), photo)]
        areas = [candidates[chosen[p.view]].look.area * np.linalg.det(p.pose) for p in found]
        return len(areas) > 1 and max(areas) < 0.75 * candidate.look.area

    return np.array(each(is_union, chosen.tolist()))[unlike[:, chosen].argmin(1)]


def _shape_distances(looks: Sequence[Look], encoder: Encoder) -> Floats:
    """(n, n) how unlike their silhouettes, their layouts of colour and their proportions are."""
    rasters = np.stack([look.raster(_SIDE) for look in looks])
    alphas = rasters[..., 3:]
    colours = (rasters[..., :3] - 128) * [0.5, 1, 1] / 60 * alphas
    points = np.concatenate([alphas, colours], axis=3, dtype=np.float32).reshape(len(looks), -1)
    products, areas = encoder.similarities(points, points), alphas.sum((1, 2, 3))
    squares = np.diag(products)
    apart = (squares[:, None] + squares - 2 * products) / (areas[:, None] + areas)
    width, height = np.log([look.mask.shape[::-1] for look in looks], dtype=np.float32).T
    proportions, sizes = width - height, (width + height) / 2
    return np.asarray(
        2 * apart + 2 * (proportions[:, None] - proportions) ** 2 + (sizes[:, None] - sizes) ** 2 / 2
    )


def representatives(distances: Floats, most: int, near: float, least: float = 1.4) -> Integers:
    """The few that leave the others least far from one. Each further one must serve `least` more."""
    closeness = np.exp(-((distances / near) ** 2) / 2)
    served, chosen = np.zeros(len(distances), closeness.dtype), list[int]()
    while len(chosen) < most:
        gains = np.maximum(closeness - served, 0).sum(1)
        if chosen and gains.max() < least:
            break
        chosen.append(int(gains.argmax()))
        served = np.maximum(served, closeness[chosen[-1]])
    return np.array(chosen)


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
