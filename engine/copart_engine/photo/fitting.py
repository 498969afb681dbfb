"""Weighing a solid view in a box of a photo, and moving the box until it fits."""

from typing import NamedTuple

import numpy as np

from copart_engine.compiled import inner_kernel, kernel
from copart_engine.photo.colours import SIDE
from copart_engine.records import Floats, Integers, Mask

USUAL_LIKENESS = 0.42  # cosine of features that speaks neither for a view nor against it

_COVERING = 1.3  # gain of a thing's pixel, before its colour and features are weighed
_COLOUR = 0.4  # for each nat
_COMMON = 0.6  # how far a colour counts less for being common in the photo
_FEATURE = 2.0  # for each unit of cosine
_GROUND = 1.0  # cost of a pixel of backdrop
_CAMOUFLAGE = 0.7  # of that which is waived where the view has the backdrop's colour
_HIDDEN = 0.55  # most that a wrong pixel costs while fitting, since a nearer thing may hide it
_STRETCH = 1.0  # cost of a pixel for the squared logarithm of a change in size or shape
_LIMIT = 0.32  # logarithm beyond which that cost soars
_EDGE = 0.7  # gain of a pixel if all the outline lies on edges


class Table(NamedTuple):
    masks: Mask  # (views, side, side)
    rims: Floats  # (views, points, 2) on the outline, as shares of the size from the centre
    fits: Floats  # (views, side, side, words)
    keys: Integers  # (views, side, side) the key that has each pixel's features
    sizes: Floats  # (views, 2) width and height


class Seen(NamedTuple):
    chances: Floats  # (height, width) of being a thing
    edges: Floats  # (height, width) from 0 to 1
    words: Integers  # (height, width)
    commonness: Floats  # (words,)
    likeness: Floats  # (looked-up cells + 1, keys); the last row is for all other cells
    rows: Integers  # (rows, columns) each cell's row in that


@inner_kernel
def strain_of(table: Table, seen: Seen, view: int, box: Floats) -> float:
    across, down = box[2] / table.sizes[view, 0], box[3] / table.sizes[view, 1]
    change = np.log(across * down) ** 2 / 4 + np.log(across / down) ** 2 / 2
    edges = 0.0
    for u, v in table.rims[view]:
        y, x = box[1] + v * box[3], box[0] + u * box[2]
        inside = 0 <= y < seen.words.shape[0] and 0 <= x < seen.words.shape[1]
        edges += seen.edges[int(y), int(x)] if inside else 0.4
    strain = _STRETCH * change + (change / _LIMIT**2) ** 2
    return float(strain + _EDGE * (0.6 - edges / table.rims.shape[1]))


@inner_kernel
def _gain(
    table: Table, seen: Seen, view: int, v: int, u: int, y: float, x: float
) -> tuple[float, float]:
    """What a view's pixel earns at a point of the photo, and the chance that a thing is there."""
    row, column, key = int(y), int(x), table.keys[view, v, u]
    word = seen.words[row, column]
    fit = table.fits[view, v, u, word]
    colour = fit - _COMMON * (seen.commonness[word] + 2)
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
    thing = _COVERING + _COLOUR * colour + _FEATURE * (likeness - USUAL_LIKENESS)
    chance = seen.chances[row, column]
    # Where a thing has the backdrop's colour, it cannot be expected to stand out.
    return chance * thing - (1 - chance) * _GROUND * (1 - _CAMOUFLAGE * max(1 + fit / 3, 0)), chance


@inner_kernel
def _worth(table: Table, seen: Seen, view: int, box: Floats) -> float:
    total, count = 0.0, 0
    for v in range(SIDE):
        y = box[1] + ((v + 0.5) / SIDE - 0.5) * box[3]
        for u in range(v % 2 * 2 + v // 2 % 2, SIDE, 4):
            if table.masks[view, v, u]:
                x = box[0] + ((u + 0.5) / SIDE - 0.5) * box[2]
                count += 1
                if 0 <= y < seen.words.shape[0] and 0 <= x < seen.words.shape[1]:
                    gain, chance = _gain(table, seen, view, v, u, y, x)
                    total += max(gain, -_HIDDEN) if chance > 0.5 else gain
    total -= count * strain_of(table, seen, view, box)
    return float(total * box[2] * box[3])


@kernel
def fit_boxes(table: Table, seen: Seen, views: Integers, boxes: Floats, sweeps: int) -> Floats:
    """Move and stretch each box in place while that helps, and return what each is worth."""
    worth, trial = np.empty(len(views)), np.empty(4)
    for n, view in enumerate(views):
        box, stride = boxes[n], 0.1
        worth[n] = _worth(table, seen, view, box)
        for _ in range(sweeps):
            before = worth[n]
            for side in range(4):
                for sign in (1, -1):
                    for k in range(4):
                        trial[k] = box[k]
                    trial[side] += sign * stride * box[2 + side % 2]
                    tried = _worth(table, seen, view, trial)
                    if tried > worth[n]:
                        worth[n], box[side] = tried, trial[side]
                        break
            stride /= 2 if worth[n] == before else 1.2
            if stride < 0.02:
                break
    return worth


@kernel
def weigh(table: Table, seen: Seen, view: int, box: Floats, step: int) -> tuple[Integers, Floats]:
    """The points of the coarse grid that the view covers, and what each earns."""
    rows, columns = seen.words.shape[0] // step, seen.words.shape[1] // step
    left, top = box[0] - box[2] / 2, box[1] - box[3] / 2
    room = int((box[2] / step + 2) * (box[3] / step + 2))
    pixels, gains, count = np.empty(room, np.int32), np.empty(room, np.float32), 0
    for row in range(max(int(top / step), 0), min(int((top + box[3]) / step) + 1, rows)):
        for column in range(
            max(int(left / step), 0), min(int((left + box[2]) / step) + 1, columns)
        ):
            y, x = (row + 0.5) * step, (column + 0.5) * step
            v, u = (y - top) / box[3] * SIDE, (x - left) / box[2] * SIDE
            if 0 <= v < SIDE and 0 <= u < SIDE and table.masks[view, int(v), int(u)]:
                pixels[count] = row * columns + column
                gains[count] = _gain(table, seen, view, int(v), int(u), y, x)[0]
                count += 1
    return pixels[:count], gains[:count]
