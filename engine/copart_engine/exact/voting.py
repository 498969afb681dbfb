"""Where might each template lie? Its anchor pixels look their colour up in the image, and vote."""

import numpy as np

from copart_engine.compiled import kernel
from copart_engine.exact.table import BLUE, GREEN, RED, TOLERANCE, TemplateTable, X, Y
from copart_engine.observation import Observation
from copart_engine.records import Floats, Integers, Pixels
from copart_engine.settings import Settings

_PIXELS_PER_PLACE = 100  # caps the places tried for a template, where a flat colour fits anywhere
_SHARE_PER_SLACK = 0.015  # more of a view must show where its colours may be further off


def propose(
    observation: Observation, table: TemplateTable, numbers: Integers, settings: Settings
) -> Integers:
    """(n, 3) placements worth verifying: a template's number, and the x and y of its corner."""
    pixels = observation.pixels
    first, following = _index_colours(pixels, observation.surprise, settings.salient)
    return _vote(pixels, first, following, table, numbers, observation.slack, settings)


@kernel
def _index_colours(pixels: Pixels, surprise: Floats, salient: float) -> tuple[Integers, Integers]:
    """Linked lists of the salient pixels of each colour, to 5 bits a channel. -1 ends a list."""
    height, width = surprise.shape
    first = np.full((32, 32, 32), -1, np.int32)
    following = np.empty(height * width, np.int32)
    for y in range(height):
        for x in range(width):
            if surprise[y, x] >= salient:
                cell = pixels[y, x, 0] >> 3, pixels[y, x, 1] >> 3, pixels[y, x, 2] >> 3
                following[y * width + x] = first[cell]
                first[cell] = y * width + x
    return first, following


@kernel
def _vote(
    pixels: Pixels,
    first: Integers,
    following: Integers,
    table: TemplateTable,
    numbers: Integers,
    slack: int,
    settings: Settings,
) -> Integers:
    height, width = pixels.shape[:2]
    colours = pixels.reshape(-1, 3)
    margin = 1 + (table.sizes.max() if len(table.sizes) else 0)  # corners may lie off the image
    stride = width + margin + 1
    votes = np.zeros((height + margin + 1) * stride, np.uint8)
    voted = np.empty(len(votes), np.int32)
    placements = []
    for template in numbers:
        voters = table.points[table.starts[template] : table.starts[template + 1]][
            : settings.anchors
        ]
        count = 0
        for point in voters:
            red, green, blue, reach = (
                point[RED],
                point[GREEN],
                point[BLUE],
                point[TOLERANCE] + slack,
            )
            shift = (margin - point[Y]) * stride + margin - point[X]
            for r in range(max(red - reach, 0) >> 3, (min(red + reach, 255) >> 3) + 1):
                for g in range(max(green - reach, 0) >> 3, (min(green + reach, 255) >> 3) + 1):
                    for b in range(max(blue - reach, 0) >> 3, (min(blue + reach, 255) >> 3) + 1):
                        pixel = first[r, g, b]
                        while pixel >= 0:
                            if (
                                abs(colours[pixel, 0] - red) <= reach
                                and abs(colours[pixel, 1] - green) <= reach
                                and abs(colours[pixel, 2] - blue) <= reach
                            ):
                                cell = pixel + pixel // width * (stride - width) + shift
                                voted[count] = cell
                                count += votes[cell] == 0
                                votes[cell] += 1
                            pixel = following[pixel]
        needed = max(2, int((settings.least_visible + slack * _SHARE_PER_SLACK) * len(voters)))
        most = 64 + height * width // _PIXELS_PER_PLACE
        for cell in _peaks(votes, voted[:count], stride, needed, most):
            placements.append((template, cell % stride - margin, cell // stride - margin))
        for cell in voted[:count]:
            votes[cell] = 0
    result = np.empty((len(placements), 3), np.int64)
    for n, placement in enumerate(placements):
        result[n, 0], result[n, 1], result[n, 2] = placement
    return result


@kernel
def _peaks(votes: Pixels, voted: Integers, stride: int, needed: int, most: int) -> Integers:
    """Cells that no neighbour outvotes: at most `most`, those with the most votes."""
    peaks = np.empty(len(voted), np.int32)
    tally = np.zeros(256, np.int32)
    count = 0
    for cell in voted:
        own = votes[cell]
        if own >= needed:
            around = max(votes[cell - 1], votes[cell + 1])
            for row in (cell - stride, cell + stride):
                around = max(around, votes[row - 1], votes[row], votes[row + 1])
            if own >= around:
                peaks[count] = cell
                tally[own] += 1
                count += 1
    least, room = 255, most
    while least > 0 and tally[least] < room:
        room -= tally[least]
        least -= 1
    kept = 0
    for cell in peaks[:count]:
        if votes[cell] > least or (votes[cell] == least and room > 0):
            room -= votes[cell] == least
            peaks[kept] = cell
            kept += 1
    return peaks[:kept]
