"""What the ink under a posed template says for or against it. Bare paper says nothing."""

import numpy as np

from copart_engine.compiled import inner_kernel, kernel
from copart_engine.hypotheses import A, B, C, D, X, Y
from copart_engine.ink.looks import Look
from copart_engine.records import Floats, Integers
from copart_engine.settings import Settings
from copart_engine.soft.edges import sample

_BARE = 0.2  # of the strongest ink; less is only the fringe of the blur
_SLACK, _INK_SLACK = 0.17, 0.12  # of the strongest ink, and of the ink in the pixel
_SHIFT = 0.6  # pitches by which a stroke may be out of place
_FILL_SLACK, _FILL_WEIGHT = 0.15, 5.0  # for a difference in what is solid
_MOST_STRENGTH = 0.9  # the log of the gain between like strokes
_OWN_SHARE = 0.4  # of its evidence that no other instance may have, as ink hides nothing
_POSE_COST = 0.03  # of the evidence, so that a symmetric thing is taken to be upright


@kernel
def weigh(
    colours: Floats,
    solids: Floats,
    pitch: float,
    look: Look,
    placements: Floats,
    boxes: Integers,
    middle: Floats,
    width: int,
    settings: Settings,
) -> tuple[Floats, Floats, Floats, Integers, Integers, Floats]:
    """The fields of `Hypotheses`. `boxes` bound the placements within the image."""
    room = (boxes[:, 2] * boxes[:, 3]).sum()
    where, gains = np.empty(room, np.int32), np.empty(room, np.float32)
    kept, starts = np.empty_like(placements), np.zeros(len(placements) + 1, np.int64)
    costs, areas = np.empty(len(placements)), np.empty(len(placements))
    pairs, fit = np.empty(((boxes[:, 2] * boxes[:, 3]).max(), 2, 5)), np.empty(4)
    count = 0
    for n, placement in enumerate(placements):
        begin = starts[count]
        size = _pair(
            colours, solids, pitch, look, placement, boxes[n], middle, width, where[begin:], pairs
        )
        if len(look.stencil):
            _ink_stencil(look, pairs[:size], fit)
        _fit(pairs[:size], fit)
        strength = abs(np.log(fit[3]))  # an icon in another grey is a look-alike
        if strength > _MOST_STRENGTH * look.looseness:
            continue
        size, hope, matches = _compare(look, pairs[:size], fit, where[begin:], gains[begin:])
        if matches > settings.least_score * size:
            nats = settings.most_surprise / look.looseness**0.5  # a closer match says more
            hope *= nats
            gains[begin : begin + size] *= nats
            turned = placement[A] < 0 or placement[D] < 0 or abs(placement[B]) > 0.1
            costs[count] = (
                settings.instance_cost
                + (_OWN_SHARE + _POSE_COST * turned / look.looseness**1.5) * hope
            )
            for column in range(len(placement)):
                kept[count, column] = placement[column]
            areas[count] = size
            count += 1
            starts[count] = begin + size
    end = starts[count]
    return kept[:count], costs[:count], areas[:count], starts[: count + 1], where[:end], gains[:end]


@inner_kernel
def _pair(
    colours: Floats,
    solids: Floats,
    pitch: float,
    look: Look,
    placement: Floats,
    box: Integers,
    middle: Floats,
    width: int,
    where: Integers,
    pairs: Floats,
) -> int:
    """The look's colour and the image's, on each pixel that the template covers. Counts those."""
    a, b, c, d = placement[A], placement[B], placement[C], placement[D]
    area, size = a * d - b * c, 0
    for y in range(box[1], box[1] + box[3]):
        for x in range(box[0], box[0] + box[2]):
            dx, dy = x - placement[X], y - placement[Y]
            u = ((d * dx - b * dy) / area - middle[0]) / look.pitch + look.centre[0]
            v = ((a * dy - c * dx) / area - middle[1]) / look.pitch + look.centre[1]
            if sample(look.planes, u, v, 3) >= 0.6:
                across, down = (x + 0.5) / pitch - 0.5, (y + 0.5) / pitch - 0.5
                for channel in range(3):
                    pairs[size, 0, channel] = sample(look.planes, u, v, channel)
                    pairs[size, 1, channel] = sample(colours, across, down, channel)
                pairs[size, 0, 4] = sample(look.planes, u, v, 5)
                pairs[size, 1, 4] = sample(solids, across, down, 0)
                pairs[size, 0, 3] = sample(look.planes, u, v, 4)
                where[size] = y * width + x
                size += 1
    return size


@inner_kernel
def _ink_stencil(look: Look, pairs: Floats, scratch: Floats) -> None:
    """Give a stencil its ink's colour against this paper, and scale both sides to its contrast."""
    count, own, squares, most = max(len(pairs), 1), 0.0, 1e-3, 1.0
    for p in range(len(pairs)):
        own += pairs[p, 0, 0] / count
    for p in range(len(pairs)):
        squares += (pairs[p, 0, 0] - own) ** 2
    for channel in range(3):
        paper = 0.0
        for p in range(len(pairs)):
            paper += pairs[p, 1, channel] * (1 / count - own * (pairs[p, 0, 0] - own) / squares)
        scratch[channel] = (look.stencil[channel] - paper) / look.contrast
        most = max(most, abs(look.stencil[channel] - paper))
    scale = abs(look.contrast) / most
    for p in range(len(pairs)):
        for channel in (2, 1, 0):
            pairs[p, 0, channel] = pairs[p, 0, 0] * scratch[channel] * scale
            pairs[p, 1, channel] *= scale
        pairs[p, 0, 4] *= scratch[0] * scale
        pairs[p, 1, 4] *= scale


@inner_kernel
def _fit(pairs: Floats, fit: Floats) -> None:
    """The paper's colour and the ink's gain, by least squares."""
    count, own, seen, squares, both = max(len(pairs), 1), 0.0, 0.0, 1e-3, 1e-3
    for p in range(len(pairs)):
        own, seen = own + pairs[p, 0, 0] / count, seen + pairs[p, 1, 0] / count
    for p in range(len(pairs)):
        squares += (pairs[p, 0, 0] - own) ** 2
        both += (pairs[p, 0, 0] - own) * (pairs[p, 1, 0] - seen)
    fit[3] = max(both / squares, 0.1)
    for channel in range(3):
        fit[channel] = 0
        for p in range(len(pairs)):
            fit[channel] += (pairs[p, 1, channel] - fit[3] * pairs[p, 0, channel]) / count


@inner_kernel
def _compare(
    look: Look, pairs: Floats, fit: Floats, where: Integers, gains: Floats
) -> tuple[int, float, int]:
    """Keep and weigh the pixels with ink. Gives their number, their evidence, and the matches."""
    size, hope, matches = 0, 0.0, 0
    for p in range(len(pairs)):
        own = seen = error = 0.0
        for channel in range(3):
            expected = pairs[p, 0, channel] / look.peak
            shown = (pairs[p, 1, channel] - fit[channel]) / (fit[3] * look.peak)
            own, seen = max(own, abs(expected)), max(seen, abs(shown))
            error = max(error, abs(shown - expected) * (2 if channel else 1))
        if max(own, seen) > _BARE:
            error /= _SLACK + _INK_SLACK * max(own, seen) + _SHIFT * pairs[p, 0, 3] / look.peak
            error /= look.looseness
            # In proportion to the ink, which is the same in all whatever the blur.
            ink = (own + seen) / 2 * look.peak / abs(look.contrast)
            filled = abs(pairs[p, 1, 4] - fit[0] - pairs[p, 0, 4]) / abs(look.contrast)
            where[size] = where[p]
            gains[size] = ink * max(1 - error**2, -3) - _FILL_WEIGHT * max(filled - _FILL_SLACK, 0)
            hope, matches, size = hope + max(gains[size], 0), matches + (error <= 1), size + 1
    return size, hope, matches
