"""Finding solid things, which look only roughly like any one view of them, and stand upright.

Each cell looks up the most like cells of all views, and so votes for a view and a place. The best
are moved and stretched until their colours, their features and their silhouettes fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from copart_engine.compiled import inner_kernel, kernel
from copart_engine.masks import box_to_window, steps
from copart_engine.photo.colours import SIDE, Colours
from copart_engine.photo.cuttings import Look
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.ground import Figure
from copart_engine.photo.photos import Photo
from copart_engine.photo.placing import Placed, grid_step
from copart_engine.records import Box, Floats, Integers, Mask, Pixels

P=dict(amid=2.,doubt=.8,look=.1,votes=8,per=6,most=400,keep=5,w=dict())


class _Weights(NamedTuple):
    colour: float = 0.4
    common: float = 0.6
    relative: float = 0.4
    likeness: float = 0.42  # the same for the cosine of features
    feature: float = 2.0
    base: float = 1.3  # for covering any thing's pixel
    edge: float = 1.0
    limit: float = 0.3
    camouflage: float = 0.7
    ground: float = 1.0  # against covering the background
    stretch: float = 1.0  # of its area, times the squared logarithm of a change of size or shape
    hidden: float = 0.55  # at most, for a wrong pixel while fitting: a nearer thing may hide it


class _Table(NamedTuple):
    masks: Mask  # (views, side, side)
    rims: Floats  # (views, points, 2) on the outline, as shares of the size from the centre
    fits: Floats  # (views, side, side, words)
    keys: Integers  # (views, side, side) the key that has each pixel's features
    sizes: Floats  # (views, 2) width and height


class _Seen(NamedTuple):
    chances: Floats  # (height, width) of being a thing
    edges: Floats  # (height, width) from 0 to 1
    words: Integers  # (height, width)
    commonness: Floats  # (words,)
    likeness: Floats  # (looked-up cells + 1, keys); the last row is for all other cells
    rows: Integers  # (rows, columns) each cell's row in that


class SolidIndex:
    def __init__(self, looks: Sequence[Look], encoder: Encoder) -> None:
        self._looks, self._encoder = looks, encoder
        keys, owners, offsets, maps = [], [], [], []
        for number, look in enumerate(looks):
            rows, columns = np.nonzero(look.coverage >= min(0.3, look.coverage.max()))
            places = (np.column_stack([columns, rows]) + 0.5) / look.coverage.shape[::-1]
            pixels = (np.dstack(np.mgrid[:SIDE, :SIDE][::-1]) + 0.5) / SIDE
            maps.append(len(owners) + ((pixels[:, :, None] - places) ** 2).sum(3).argmin(2))
            keys.append(look.features[rows, columns])
            offsets.append(places - 0.5)
            owners += [number] * len(rows)
        self._keys = np.concatenate(keys, dtype=np.float32)
        self._owners, self._offsets = np.array(owners), np.concatenate(offsets)
        self._colours = Colours(looks)
        self._table = _Table(
            self._colours.masks,
            np.stack([_rim(look) for look in looks]),
            self._colours.fits,
            np.stack(maps).astype(np.int32),
            np.array([look.mask.shape[::-1] for look in looks], np.float64),
        )

    def find(self, photo: Photo, figure: Figure, allowed: Mask | None = None) -> list[Placed]:
        """Views that may be in the photo. `allowed` says which of them are looked for."""
        weights = _Weights(**{k:v for k,v in P.items() if k in _Weights._fields})
        chances = photo.pixels_to_cells(figure.chance)
        cells = np.flatnonzero(chances > 0.05 if figure.mask is not None else chances > P["look"])
        if not cells.size:
            return []
        likeness = self._encoder.similarities(photo.cell_rows[cells], self._keys)
        if allowed is not None:
            likeness[:, ~allowed[self._owners]] = 0
        rows = np.full(len(chances), len(cells), np.int32)
        rows[cells] = np.arange(len(cells))
        words = self._colours.words_of(photo.pixels)
        votes = self._vote(photo, cells, likeness, 0.3)
        likeness -= weights.relative * (likeness.max(1, keepdims=True) - 0.75)
        seen = _Seen(
            figure.chance if figure.mask is not None else P['doubt'] + (1 - P['doubt']) * figure.chance,
            _edges(photo, figure),
            words,
            self._colours.commonness(words),
            np.vstack([likeness, np.full_like(likeness[:1], weights.likeness - 0.2)]),
            rows.reshape(photo.cells.shape[:2]),
        )
        views, boxes = votes
        for moves, most in ((0, P['per']*4), (2, P['per']*2), (12, P['keep'])):
            worth = _fit(self._table, seen, views, boxes, moves, weights)
            kept = _best_of_each_place(boxes, worth, most)[: P['most'] * most // P['keep']]
            views, boxes = views[kept], boxes[kept]
        step = grid_step(photo)
        placed = []
        for view, box in zip(views.tolist(), boxes, strict=True):
            across, down = scale = box[2:] / self._table.sizes[view]
            x, y = box[:2] - box[2:] / 2 + scale / 2 - 0.5
            pose = np.array([[across, 0, x], [0, down, y], [0, 0, 1]])
            pixels, gains = _weigh(self._table, seen, view, box, step, weights)
            area = self._looks[view].area * across * down / step**2
            strain = _strain(self._table, seen, view, box, weights)
            if figure.mask is not None:  # or many small things would pave a large one
                ring = (box[:2] + self._table.rims[view] * (box[2:] + photo.cell)).astype(np.intp)
                amid = figure.mask[tuple(ring.clip(0, np.array(photo.shape[::-1]) - 1).T[::-1])]
                strain += P['amid'] * amid.mean() * (photo.cell / step) ** 2 / area
            placed.append(Placed(view, pose, area, pixels, gains, strain))
        return placed

    def fit_of(self, view: int, pose: Floats, pixels: Pixels, box: Box) -> Floats:
        """How well each pixel of a box has the colours of the view's nearest part."""
        x, y, width, height = box
        columns, rows = (
            ((np.arange(start, start + count) - pose[axis, 2]) / pose[axis, axis] + 0.5)
            * (SIDE / self._table.sizes[view, axis])
            for axis, start, count in ((0, x, width), (1, y, height))
        )
        v, u = (side.clip(0, SIDE - 1).astype(np.intp) for side in (rows, columns))
        words = self._colours.words_of(pixels[box_to_window(box)])
        return np.asarray(self._table.fits[view][v[:, None], u, words])

    def _vote(
        self, photo: Photo, cells: Integers, likeness: Floats, least: float
    ) -> tuple[Integers, Floats]:
        """Views, and their boxes as centre and size."""
        starts = np.flatnonzero(np.diff(self._owners, prepend=-1))
        keys, best = _best_keys(likeness, starts)
        views = np.argsort(-best, axis=1)[:, : P['votes']]
        voters, ranks = np.nonzero(np.take_along_axis(best, views, 1) > least)
        views = views[voters, ranks]
        grid = np.array(photo.cells.shape[1::-1])
        at = (np.column_stack(np.divmod(cells[voters], grid[0])[::-1]) + 0.5) / grid
        sizes = self._table.sizes[views]
        centres = at * photo.shape[::-1] - self._offsets[keys[voters, views]] * sizes
        bins = np.floor(3 * centres / sizes).astype(np.int64) + 8
        _, firsts, groups = np.unique((views << 40) + bins @ [1 << 20, 1], True, True)
        means = [np.bincount(groups, side) / np.bincount(groups) for side in centres.T]
        return views[firsts], np.column_stack([*means, sizes[firsts]])


def _rim(look: Look) -> Floats:
    contours = cv2.findContours(look.mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    points = np.concatenate(contours[0])[:, 0]
    return np.asarray(points[np.arange(32) * len(points) // 32] / np.maximum(np.array(look.mask.shape[::-1]) - 1, 1) - 0.5)


def _edges(photo: Photo, figure: Figure) -> Floats:
    """How much of an edge each pixel is on, compared with what is usual on things."""
    smooth = cv2.GaussianBlur(photo.pixels, (0, 0), photo.cell / 9)
    strength = steps(smooth).astype(np.float32)
    usual = (strength * figure.chance).sum() / figure.chance.sum()
    return np.asarray(strength / (strength + usual + 1), np.float32)


def _best_of_each_place(boxes: Floats, worth: Floats, most: int) -> Integers:
    """The best few of those of about one place and size, each place's best first."""
    order = np.flatnonzero(worth > 0)
    order = order[np.argsort(-worth[order], kind="stable")]
    octaves = np.round(np.log2(boxes[order, 2:].prod(1)) / 2).astype(np.int64)
    bins = np.floor(2 * boxes[order, :2] / 2.0 ** octaves[:, None]).astype(np.int64) + 8
    places = (octaves << 40) + bins @ [1 << 20, 1]
    grouped = np.argsort(places, kind="stable")
    ranks = np.empty(len(order), np.int64)
    ranks[grouped] = np.arange(len(order)) - np.searchsorted(places[grouped], places[grouped])
    return np.asarray(order[np.argsort(ranks, kind="stable")][: np.sum(ranks < most)])


@kernel
def _best_keys(likeness: Floats, starts: Integers) -> tuple[Integers, Floats]:
    """For each cell and view, the view's most like key and its likeness."""
    keys = np.zeros((len(likeness), len(starts)), np.int64)
    best = np.full(keys.shape, -1, np.float32)
    for cell in range(len(likeness)):
        for view, start in enumerate(starts):
            for key in range(start, starts[view + 1] if view + 1 < len(starts) else likeness.shape[1]):
                if likeness[cell, key] > best[cell, view]:
                    keys[cell, view], best[cell, view] = key, likeness[cell, key]
    return keys, best


@inner_kernel
def _strain(table: _Table, seen: _Seen, view: int, box: Floats, weights: _Weights) -> float:
    across, down = box[2] / table.sizes[view, 0], box[3] / table.sizes[view, 1]
    change = np.log(across * down) ** 2 / 4 + np.log(across / down) ** 2 / 2
    edges = 0.0
    for u, v in table.rims[view]:
        y, x = box[1] + v * box[3], box[0] + u * box[2]
        inside = 0 <= y < seen.words.shape[0] and 0 <= x < seen.words.shape[1]
        edges += seen.edges[int(y), int(x)] if inside else 0.4
    strain = weights.stretch * change + (change / weights.limit**2) ** 2
    return float(strain + weights.edge * (0.6 - edges / table.rims.shape[1]))


@inner_kernel
def _gain(
    table: _Table, seen: _Seen, view: int, v: int, u: int, y: float, x: float, weights: _Weights
) -> tuple[float, float]:
    """What a view's pixel earns at a point of the photo, and the chance that a thing is there."""
    row, column, key = int(y), int(x), table.keys[view, v, u]
    word = seen.words[row, column]
    fit = table.fits[view, v, u, word]
    colour = fit - weights.common * (seen.commonness[word] + 2)
    rows, columns = seen.rows.shape
    down = min(max(y * rows / seen.words.shape[0] - 0.5, 0), rows - 1)
    across = min(max(x * columns / seen.words.shape[1] - 0.5, 0), columns - 1)
    top, left = int(down), int(across)
    bottom, right, down, across = (
        min(top + 1, rows - 1),
        min(left + 1, columns - 1),
        down - top,
        across - left,
    )
    likeness = 0.0
    for r, share in ((top, 1 - down), (bottom, down)):
        likeness += share * (1 - across) * seen.likeness[seen.rows[r, left], key]
        likeness += share * across * seen.likeness[seen.rows[r, right], key]
    thing = weights.base + weights.colour * colour + weights.feature * (likeness - weights.likeness)
    chance = seen.chances[row, column]
    # Where a thing has the backdrop's colour, it cannot be expected to stand out.
    return chance * thing - (1 - chance) * weights.ground * (1 - weights.camouflage * max(1 + fit / 3, 0)), chance


@inner_kernel
def _worth(table: _Table, seen: _Seen, view: int, box: Floats, weights: _Weights) -> float:
    total, count = 0.0, 0
    for v in range(SIDE):
        y = box[1] + ((v + 0.5) / SIDE - 0.5) * box[3]
        for u in range(v % 2 * 2 + v // 2 % 2, SIDE, 4):
            if table.masks[view, v, u]:
                x = box[0] + ((u + 0.5) / SIDE - 0.5) * box[2]
                count += 1
                if 0 <= y < seen.words.shape[0] and 0 <= x < seen.words.shape[1]:
                    gain, chance = _gain(table, seen, view, v, u, y, x, weights)
                    total += max(gain, -weights.hidden) if chance > 0.5 else gain
    total -= count * _strain(table, seen, view, box, weights)
    return float(total * box[2] * box[3])


@kernel
def _fit(
    table: _Table, seen: _Seen, views: Integers, boxes: Floats, sweeps: int, weights: _Weights
) -> Floats:
    """Move and stretch each box in place while that helps, and return what each is worth."""
    worth, trial = np.empty(len(views)), np.empty(4)
    for n, view in enumerate(views):
        box, stride = boxes[n], 0.1
        worth[n] = _worth(table, seen, view, box, weights)
        for _ in range(sweeps):
            before = worth[n]
            for side in range(4):
                for sign in (1, -1):
                    for k in range(4):
                        trial[k] = box[k]
                    trial[side] += sign * stride * box[2 + side % 2]
                    tried = _worth(table, seen, view, trial, weights)
                    if tried > worth[n]:
                        worth[n], box[side] = tried, trial[side]
                        break
            stride /= 2 if worth[n] == before else 1.2
            if stride < 0.02:
                break
    return worth


@kernel
def _weigh(
    table: _Table, seen: _Seen, view: int, box: Floats, step: int, weights: _Weights
) -> tuple[Integers, Floats]:
    """The points of the coarse grid that the view covers, and what each earns."""
    rows, columns = seen.words.shape[0] // step, seen.words.shape[1] // step
    left, top = box[0] - box[2] / 2, box[1] - box[3] / 2
    room = int((box[2] / step + 2) * (box[3] / step + 2))
    pixels, gains, count = np.empty(room, np.int32), np.empty(room, np.float32), 0
    for row in range(max(int(top / step), 0), min(int((top + box[3]) / step) + 1, rows)):
        for column in range(max(int(left / step), 0), min(int((left + box[2]) / step) + 1, columns)):
            y, x = (row + 0.5) * step, (column + 0.5) * step
            v, u = (y - top) / box[3] * SIDE, (x - left) / box[2] * SIDE
            if 0 <= v < SIDE and 0 <= u < SIDE and table.masks[view, int(v), int(u)]:
                pixels[count] = row * columns + column
                gains[count] = _gain(table, seen, view, int(v), int(u), y, x, weights)[0]
                count += 1
    return pixels[:count], gains[:count]
