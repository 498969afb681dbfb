"""Where might each template lie? Edges with like colours vote for a pose."""

from typing import NamedTuple

import numpy as np

from copart_engine.compiled import inner_kernel, kernel
from copart_engine.records import Floats, Integers, Reach
from copart_engine.settings import Settings
from copart_engine.soft.anchors import AnchorTable
from copart_engine.soft.edges import ANGLE, INSIDE, NORMAL_X, NORMAL_Y, Edges, X, Y, like_colours
from copart_engine.soft.guesses import CENTRE_X, CENTRE_Y, COS, FLIP, LEVEL, SHARE, SIN

_TURNS = 32  # bins of rotation
_DIRECTIONS = 16  # bins of an edge's normal in the index
_BORDER = 4  # cells around the image, so that neighbours need no checks
_SHORTLIST = 20  # cells weighed for each guess that is wanted
_NOTICED = 3  # votes in one cell at which its neighbourhood is counted
_MOST_CELLS = 4_000_000
_SQUARE, _ANY = int(Reach.SQUARE), int(Reach.ANY)
_CELL_SIDES = (0.04, 0.1, 0.08, 0.15)  # of a template's radius, for each `Reach`


class EdgeIndex(NamedTuple):
    """An image's salient half-edges, sorted by their inside colour and their direction."""

    halves: Floats
    starts: Integers  # where each cell of luma, chroma and direction begins


class _Ballots(NamedTuple):
    """A grid over (mirror, turn, y, x) in which each anchor has one bit.

    Its cells wrap around in `bits`, whose length is a power of two. A large image's grid is nearly
    all blank, and would take gigabytes.
    """

    bits: Integers
    marked: Integers  # the cells that are not blank
    noticed: Integers
    side: float  # pixels a cell
    columns: int
    rows: int
    turned: bool
    mirrored: bool


@kernel
def index_edges(edges: Edges, surprise: Floats, salient: float) -> tuple[Floats, Integers]:
    """The fields of `EdgeIndex`."""
    halves, (height, width) = edges.halves, surprise.shape
    cells, starts = np.full(len(halves), -1), np.zeros(8 * 16 * 16 * _DIRECTIONS + 2, np.int64)
    for h in range(len(halves)):
        x = min(max(int(halves[h, X] - halves[h, NORMAL_X] + 0.5), 0), width - 1)
        y = min(max(int(halves[h, Y] - halves[h, NORMAL_Y] + 0.5), 0), height - 1)
        if surprise[y, x] >= salient:
            colour = _cell(halves[h, INSIDE], 0, 5) << 8 | _cell(halves[h, INSIDE + 1], 128, 4) << 4
            colour |= _cell(halves[h, INSIDE + 2], 128, 4)
            cells[h] = colour * _DIRECTIONS + _direction(halves[h, ANGLE])
            starts[cells[h] + 2] += 1
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    ordered = np.empty((starts[-1], halves.shape[1]), np.float32)
    for h in range(len(halves)):
        if cells[h] >= 0:
            for column in range(halves.shape[1]):
                ordered[starts[cells[h] + 1], column] = halves[h, column]
            starts[cells[h] + 1] += 1
    return ordered, starts


@inner_kernel
def _cell(level: float, offset: int, shift: int) -> int:
    return min(max(int(level + offset), 0), 255) >> shift


@inner_kernel
def _direction(angle: float) -> int:
    return int(angle * _DIRECTIONS / (2 * np.pi) + _DIRECTIONS) % _DIRECTIONS


@kernel
def vote(
    index: EdgeIndex, table: AnchorTable, height: int, width: int, most: int, settings: Settings
) -> Floats:
    """Up to `most` guesses for each level. The upright anchors vote for other sizes too."""
    guesses, count = np.zeros((len(table.scales) * most, 9)), 0
    bits, marked, noticed = np.zeros(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64)
    likes, like_starts = np.empty(4 * len(index.halves), np.int32), np.zeros(65, np.int64)
    voters, needed, radius, present = table.anchors, 0, 0.0, 0
    for level in range(len(table.scales)):
        reach = table.reaches[level]
        if reach in (0, _SQUARE):
            voters = table.anchors[table.starts[level] : table.starts[level + 1]]
            needed, radius, present = (
                max(6, int(1.25 * settings.least_visible * len(voters))),
                0.0,
                0,
            )
            any_way = level + 1 < len(table.scales) and table.reaches[level + 1] == _ANY
            for a in range(len(voters)):
                if len(likes) < like_starts[a] + len(index.halves):
                    likes = np.concatenate((likes, likes))
                like_starts[a + 1] = _find_likes(voters, a, index, any_way, likes, like_starts[a])
                present += like_starts[a + 1] > like_starts[a]
                radius += np.hypot(voters[a, X], voters[a, Y]) / len(voters)
        if present < needed:
            continue
        turned = reach == _ANY
        side = max(1.5, radius * table.scales[level] * _CELL_SIDES[reach])
        columns, rows = int(width / side) + 2 * _BORDER, int(height / side) + 2 * _BORDER
        votes = 2 * like_starts[len(voters)]
        cells = min(columns * rows * (2 * _TURNS if turned else 1), 16 * votes, _MOST_CELLS)
        cells = 1 << int(np.log2(cells) + 1)
        if len(bits) < cells:
            bits = np.zeros(cells, np.int64)
        if len(marked) <= votes:
            marked, noticed = np.empty(2 * votes, np.int64), np.empty(2 * votes, np.int64)
        ballots = _Ballots(
            bits[:cells],
            marked,
            noticed,
            side,
            columns,
            rows,
            turned,
            turned and settings.mirroring,
        )
        used, seen = _cast(voters, table.scales[level], index.halves, likes, like_starts, ballots)
        found = _peaks(ballots, noticed[:seen], needed, guesses[count : count + most])
        for guess in guesses[count : count + found]:
            guess[LEVEL], guess[SHARE] = level, guess[SHARE] / len(voters)
        count += found
        for cell in marked[:used]:
            bits[cell] = 0
    return guesses[:count]


@inner_kernel
def _find_likes(
    anchors: Floats, a: int, index: EdgeIndex, any_way: bool, likes: Integers, count: int
) -> int:
    luma, blue, red = anchors[a, INSIDE], anchors[a, INSIDE + 1], anchors[a, INSIDE + 2]
    direction, starts, halves = _direction(anchors[a, ANGLE]), index.starts, index.halves
    for i in range(_cell(luma, -32, 5), _cell(luma, 32, 5) + 1):
        for j in range(_cell(blue, 108, 4), _cell(blue, 148, 4) + 1):
            for k in range(_cell(red, 108, 4), _cell(red, 148, 4) + 1):
                first = (i << 8 | j << 4 | k) * _DIRECTIONS
                if starts[first] == starts[first + _DIRECTIONS]:
                    continue
                for d in range(direction - 1, direction + (_DIRECTIONS - 1 if any_way else 2)):
                    cell = first + d % _DIRECTIONS
                    for h in range(starts[cell], starts[cell + 1]):
                        if like_colours(anchors, a, halves, h):
                            likes[count] = h
                            count += 1
    return count


@inner_kernel
def _cast(
    voters: Floats,
    scale: float,
    halves: Floats,
    likes: Integers,
    like_starts: Integers,
    ballots: _Ballots,
) -> tuple[int, int]:
    """Mark the pose that each like edge implies. Counts the cells marked, and those noticed."""
    bits, columns, rows, per_pixel = ballots.bits, ballots.columns, ballots.rows, 1 / ballots.side
    used = seen = 0
    wrap = len(bits) - 1
    for a in range(len(voters)):
        bit = np.int64(1) << a
        for flip in range(1 + ballots.mirrored):
            sign = 1 - 2 * flip
            u, v = sign * scale * voters[a, X], scale * voters[a, Y]
            nx, ny = sign * voters[a, NORMAL_X], voters[a, NORMAL_Y]
            own_angle = np.arctan2(ny, nx)
            for h in likes[like_starts[a] : like_starts[a + 1]]:
                cos, sin, plane = nx * halves[h, NORMAL_X] + ny * halves[h, NORMAL_Y], 0.0, 0
                if ballots.turned:
                    sin = nx * halves[h, NORMAL_Y] - ny * halves[h, NORMAL_X]
                    turn = int(
                        (halves[h, ANGLE] - own_angle) * (_TURNS / 2 / np.pi) + 2 * _TURNS + 0.5
                    )
                    plane = flip * _TURNS + (turn & (_TURNS - 1))
                elif cos > 0.88:
                    cos = 1.0
                else:
                    continue
                x = (halves[h, X] - cos * u + sin * v) * per_pixel + (_BORDER + 0.5)
                y = (halves[h, Y] - sin * u - cos * v) * per_pixel + (_BORDER + 0.5)
                if 1 <= x < columns - 1 and 1 <= y < rows - 1:
                    cell = (plane * rows + int(y)) * columns + int(x)
                    before = bits[cell & wrap]
                    bits[cell & wrap] = before | bit
                    ballots.marked[used], ballots.noticed[seen] = cell & wrap, cell
                    used += before == 0
                    seen += (before & bit == 0) & (_count(before) == _NOTICED - 1)
    return used, seen


@kernel
def _peaks(ballots: _Ballots, cells: Integers, needed: int, guesses: Floats) -> int:
    """Fill `guesses` from the cells around which most anchors voted, none beside a better one."""
    bits, columns, area = ballots.bits, ballots.columns, ballots.columns * ballots.rows
    scores, best = np.zeros(len(cells)), np.empty(len(cells), np.int64)
    count, wrap = 0, len(bits) - 1
    for cell in cells:
        plane, around = cell // area, 0
        for turn in range(-ballots.turned, ballots.turned + 1):
            middle = cell + ((plane & _TURNS | (plane + turn) & (_TURNS - 1)) - plane) * area
            for row in (middle - columns, middle, middle + columns):
                around |= bits[row - 1 & wrap] | bits[row & wrap] | bits[row + 1 & wrap]
        if _count(around) >= needed:
            scores[count], best[count] = (_count(around) + _count(bits[cell & wrap])) / 2, cell
            count += 1
    if count > _SHORTLIST * len(guesses):  # as in line art, where every edge is like every other
        shortlist = np.argsort(-scores[:count])[: _SHORTLIST * len(guesses)]
        scores, best, count = scores[shortlist], best[shortlist], len(shortlist)
    found = 0
    while found < len(guesses) and count:
        top = scores[:count].argmax()
        plane, y, x = best[top] // area, best[top] % area // columns, best[top] % columns
        guess, angle = guesses[found], plane % _TURNS * 2 * np.pi / _TURNS
        guess[CENTRE_X], guess[CENTRE_Y] = (
            (x - _BORDER) * ballots.side,
            (y - _BORDER) * ballots.side,
        )
        guess[COS], guess[SIN], guess[FLIP] = (
            np.cos(angle),
            np.sin(angle),
            1 - 2 * (plane // _TURNS),
        )
        guess[SHARE], found, kept = scores[top], found + 1, 0
        for n in range(count):
            other, place = divmod(best[n], area)
            apart = other // _TURNS != plane // _TURNS or 2 < (other - plane) % _TURNS < _TURNS - 2
            if apart or max(abs(place // columns - y), abs(place % columns - x)) > 2:
                scores[kept], best[kept] = scores[n], best[n]
                kept += 1
        count = kept
    return found


@inner_kernel
def _count(bits: int) -> int:
    """The number of set bits, in the form that compilers turn into one instruction."""
    count = 0
    while bits:
        bits &= bits - 1
        count += 1
    return count
