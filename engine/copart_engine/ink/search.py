"""Where might a template lie? Its blurred strokes are correlated with the image's, and aligned."""

import numpy as np

from copart_engine.compiled import inner_kernel, kernel
from copart_engine.ink.looks import Look
from copart_engine.records import Floats, Integers
from copart_engine.soft.edges import sample

# The columns of a hit. A point (u, v) of a look lands on the centre plus (A u + B v, C u + D v).
CENTRE_X, CENTRE_Y, A, B, C, D, LIKENESS, COLUMNS = range(8)

_GATES = (
    (8, 0.35),
    (20, 0.5),
    (48, 0.6),
    (1 << 30, 0.68),
)  # the correlation needed after so many points
_MOST_STRETCH = 1.22
_STEPS = 8


@kernel
def correlate(luma: Floats, places: Integers, look: Look, pivot: Floats, turns: Floats) -> Floats:
    """Hits, in the image's pitches: the look's pivot on each place, under each (2, 2) turn."""
    width, count = luma.shape[1], len(look.points)
    offsets, values = np.empty(count, np.int64), np.empty(count, np.float32)
    passed, likeness = np.empty(len(places), np.int64), np.empty(len(places), np.float32)
    hits, found = np.empty((64, COLUMNS)), 0
    for turn in turns:
        _lay_out(look, pivot, turn, width, offsets, values)
        left = places
        for points, needed in _GATES:
            some = offsets[:points], values[:points] - values[:points].mean()
            left = passed[
                : _sieve(luma.ravel(), left, *some, needed, look.most_gain, passed, likeness)
            ]
        while found + len(left) > len(hits):
            hits = np.concatenate((hits, hits))
        for n, place in enumerate(left):
            hit = hits[found + n]
            hit[CENTRE_X] = place % width - turn[0, 0] * pivot[0] - turn[0, 1] * pivot[1]
            hit[CENTRE_Y] = place // width - turn[1, 0] * pivot[0] - turn[1, 1] * pivot[1]
            hit[A], hit[B], hit[C], hit[D] = turn[0, 0], turn[0, 1], turn[1, 0], turn[1, 1]
            hit[LIKENESS] = likeness[n]
        found += len(left)
    return hits[:found]


@inner_kernel
def _lay_out(
    look: Look, pivot: Floats, turn: Floats, width: int, offsets: Integers, values: Floats
) -> None:
    """The whole pixel nearest to each turned point, and the look's luma just there."""
    for p in range(len(values)):
        u, v = look.points[p, 0] - pivot[0], look.points[p, 1] - pivot[1]
        x, y = round(turn[0, 0] * u + turn[0, 1] * v), round(turn[1, 0] * u + turn[1, 1] * v)
        u = turn[0, 0] * x + turn[1, 0] * y + pivot[0] + look.centre[0]
        v = turn[0, 1] * x + turn[1, 1] * y + pivot[1] + look.centre[1]
        offsets[p], values[p] = y * width + x, sample(look.planes, u, v, 0)


@inner_kernel
def _sieve(
    luma: Floats,
    places: Integers,
    offsets: Integers,
    values: Floats,
    needed: float,
    most_gain: float,
    passed: Integers,
    likeness: Floats,
) -> int:
    """Keep the places that correlate with these values, whose mean is 0. Counts them."""
    spread, count, last = np.float32(1e-3), 0, np.uint64(len(luma) - 1)
    for value in values:
        spread += value * value
    for place in places:
        seen = squares = shared = np.float32(0)
        for p in range(len(values)):
            level = luma[min(np.uint64(place + offsets[p]), last)] - np.float32(128)
            seen, squares, shared = (
                seen + level,
                squares + level * level,
                shared + level * values[p],
            )
        if spread < shared * most_gain and shared < spread * most_gain:
            likeness[count] = shared / np.sqrt(spread * (squares - seen * seen / len(values)))
            passed[count] = place
            count += likeness[count] >= needed
    return count


@inner_kernel
def _likeness(
    count: int,
    own: float,
    own_squares: float,
    seen: float,
    seen_squares: float,
    both: float,
    most_gain: float,
) -> tuple[float, float]:
    """From sums: the correlation, which is 0 where the ink is far fainter or stronger; and gain."""
    own_spread, seen_spread = own_squares - own**2 / count, seen_squares - seen**2 / count
    shared = both - own * seen / count
    if not own_spread / most_gain < shared < own_spread * most_gain:
        return 0.0, 1.0
    return shared / np.sqrt(own_spread * seen_spread), shared / own_spread


@kernel
def foremost(hits: Floats, reach: float, per_place: int, most: int) -> Integers:
    """Of hits sorted from the best: up to `most`, with only a few different poses in one place."""
    kept, count = np.empty(most, np.int64), 0
    for n in range(len(hits)):
        rivals = 0
        for k in kept[:count]:
            dx, dy = hits[n, CENTRE_X] - hits[k, CENTRE_X], hits[n, CENTRE_Y] - hits[k, CENTRE_Y]
            if dx * dx + dy * dy < reach**2:
                apart = size = 0.0
                for column in (A, B, C, D):
                    apart += (hits[n, column] - hits[k, column]) ** 2
                    size += hits[k, column] ** 2
                rivals += 1 if apart > 0.01 * size else per_place
        if rivals < per_place and count < most:
            kept[count] = n
            count += 1
    return kept[:count]


@kernel
def align(colours: Floats, look: Look, hits: Floats, turning: bool) -> None:
    """Shift, stretch and turn each hit, in the image's pitches, until its strokes fit best."""
    count = len(look.points)
    levels, step = np.empty(count), np.empty(5)
    most_skew = _MOST_STRETCH ** (2 * look.looseness**2)  # between width and height
    for hit in hits:
        wider = taller = 1.0
        for done in range(_STEPS + 1):
            own = own_squares = seen = seen_squares = both = 0.0
            for p in range(count):
                u, v, value = look.points[p, 0], look.points[p, 1], look.points[p, 2]
                x, y = (
                    hit[CENTRE_X] + hit[A] * u + hit[B] * v,
                    hit[CENTRE_Y] + hit[C] * u + hit[D] * v,
                )
                levels[p] = level = sample(colours, x, y, 0)
                own, own_squares = own + value, own_squares + value**2
                seen, seen_squares, both = (
                    seen + level,
                    seen_squares + level**2,
                    both + level * value,
                )
            hit[LIKENESS], gain = _likeness(
                count, own, own_squares, seen, seen_squares, both, look.most_gain
            )
            if done == _STEPS or hit[LIKENESS] < 0.3 + 0.06 * done:
                break
            # A poor fit has a low gain, which would make the step overshoot.
            gain, paper = gain / hit[LIKENESS], (seen - gain / hit[LIKENESS] * own) / count
            for k in range(5):
                step[k] = 0
                for p in range(count):
                    step[k] += look.steps[k, p] * (look.points[p, 2] - (levels[p] - paper) / gain)
            step[2] = min(max(1 + step[2], 1 / (_MOST_STRETCH * wider)), _MOST_STRETCH / wider)
            step[3] = min(max(1 + step[3], 1 / (_MOST_STRETCH * taller)), _MOST_STRETCH / taller)
            skew = wider * step[2] / (taller * step[3])
            mend = (min(max(skew, 1 / most_skew), most_skew) / skew) ** 0.5
            step[2], step[3], step[4] = step[2] * mend, step[3] / mend, step[4] * turning
            wider, taller = wider * step[2], taller * step[3]
            _move(hit, step)


@inner_kernel
def _move(hit: Floats, step: Floats) -> None:
    for centre, first, second in ((CENTRE_X, A, B), (CENTRE_Y, C, D)):
        a, b = hit[first], hit[second]
        hit[centre] += a * step[0] + b * step[1]
        hit[first], hit[second] = a * step[2] + b * step[4], b * step[3] - a * step[4]
