"""What each pixel says for or against a placed template, in nats."""

import numpy as np

from copart_engine.compiled import inner_kernel, kernel
from copart_engine.exact.table import OPEN_SIDES, RED, SIDES, TOLERANCE, TemplateTable, X, Y
from copart_engine.hypotheses import LEAK, Hypotheses
from copart_engine.observation import Observation
from copart_engine.records import Floats, Integers, Mask, Pixels
from copart_engine.settings import Settings


def verify(
    observation: Observation, table: TemplateTable, placements: Floats, settings: Settings
) -> Hypotheses:
    pixels, ground, surprise = observation.pixels, observation.ground, observation.surprise
    corners = np.ascontiguousarray(placements[:, :3], np.int64)
    kept, leaks, *weighed = _verify(
        pixels, ground, surprise, table, corners, observation.slack, settings
    )
    placements = placements[kept]
    placements[:, LEAK] = leaks
    return Hypotheses._make([placements, *weighed])


@kernel
def _verify(
    pixels: Pixels,
    ground: Mask,
    surprise: Floats,
    table: TemplateTable,
    placements: Integers,
    slack: int,
    settings: Settings,
) -> tuple[Integers, Floats, Floats, Floats, Integers, Integers, Floats]:
    height, width = ground.shape
    room = 0
    for template in placements[:, 0]:
        room += table.starts[template + 1] - table.starts[template]
    where, gains = np.empty(room, np.int32), np.empty(room, np.float32)
    kept, starts = np.empty(len(placements), np.int64), np.zeros(len(placements) + 1, np.int64)
    costs, areas = np.empty(len(placements)), np.empty(len(placements))
    leaks = np.empty(len(placements))
    count = 0
    for n in range(len(placements)):
        template, left, top = placements[n, 0], placements[n, 1], placements[n, 2]
        begin, stop = table.starts[template], table.starts[template + 1]
        end, hope, cost = starts[count], 0.0, settings.instance_cost
        outline = leaking = 0
        for p in range(begin, stop):
            x, y = left + table.points[p, X], top + table.points[p, Y]
            if not (0 <= x < width and 0 <= y < height):
                cost += settings.hidden_cost / 10  # only to prefer the smaller of equals
                continue
            if _matches(pixels, x, y, table.points, p, slack):
                gain = surprise[y, x]
                hope += gain
                for bit, (dx, dy) in enumerate(SIDES):
                    u, v = x + dx, y + dy
                    is_open = table.points[p, OPEN_SIDES] >> bit & 1
                    if is_open and gain > 0 and 0 <= u < width and 0 <= v < height:
                        outline += 1
                        loose = 0 if ground[v, u] else settings.plainly_different // 2
                        if _matches(pixels, u, v, table.points, p, loose):
                            leaking += 1
                            cost += settings.leak_weight * surprise[v, u]
            elif ground[y, x]:
                gain = -settings.missing_cost
                hope += gain
            else:
                gain = -settings.foreign_cost
            where[end], gains[end] = y * width + x, gain
            end += 1
        if hope > cost and leaking <= settings.most_leak * outline:
            kept[count] = n
            costs[count], leaks[count] = cost, leaking / max(outline, 1)
            areas[count] = stop - begin
            count += 1
            starts[count] = end
    return (
        kept[:count],
        leaks[:count],
        costs[:count],
        areas[:count],
        starts[: count + 1],
        where[: starts[count]],
        gains[: starts[count]],
    )


@inner_kernel
def _matches(pixels: Pixels, x: int, y: int, points: Integers, p: int, slack: int) -> bool:
    distance = 0
    for c in range(3):
        distance = max(distance, abs(pixels[y, x, c] - points[p, RED + c]))
    return bool(distance <= points[p, TOLERANCE] + slack)
