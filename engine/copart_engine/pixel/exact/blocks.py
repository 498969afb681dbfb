"""Where might each detailed template lie? Each block of four pixels in the image looks itself up.

The work hardly grows with the number of templates, which `voting` cannot say.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from copart_engine.compiled import kernel
from copart_engine.masks import dilated, spread_order
from copart_engine.pixel.observation import Observation
from copart_engine.records import Integers, Pixels
from copart_engine.settings import EXACT, Settings
from copart_engine.templates import Template, per_template

_LEAST_BLOCKS, _MOST_BLOCKS = 40, 160
_REACH, _COVERED = 4, 0.78  # pixels from a block, for this share of a template; or detail may hide
_BUCKETS = 1 << 18
_BORDER = 1 << 12  # pixels by which a corner may lie off the image


class BlockTable(NamedTuple):
    blocks: Integers  # (n, 4) key, template, x and y, sorted by the key's bucket
    starts: Integers  # where each bucket begins
    counts: Integers  # (templates,) of blocks; 0 for a template with too little detail


def templates_to_blocks(templates: Sequence[Template]) -> BlockTable:
    own = [_blocks_of(template) for template in templates]
    rows = (np.insert(blocks, 1, number, axis=1) for number, blocks in enumerate(own))
    blocks = np.concatenate([np.empty((0, 4), np.int64), *rows])
    buckets = blocks[:, 0] % _BUCKETS
    starts = np.append(0, np.cumsum(np.bincount(buckets, minlength=_BUCKETS))).astype(np.int32)
    counts = np.array(
        [len(np.unique(blocks[:, 1] << 20 | blocks[:, 2])) for blocks in own], np.int64
    )
    return BlockTable(blocks[np.argsort(buckets, kind="stable")], starts, counts)


def look_up(observation: Observation, table: BlockTable, settings: Settings) -> Integers:
    """(n, 3) placements worth verifying: a template's number, and the x and y of its corner."""
    keys = block_keys(observation.pixels)
    ballots, votes = np.unique(_cast_ballots(keys, table), return_counts=True)
    placements = np.column_stack([ballots >> 40, ballots & 0xFFFFF, ballots >> 20 & 0xFFFFF])
    # Blocks on the rim of what shows are lost, so half the least visible share must do.
    needed = np.maximum(settings.least_visible / 2 * table.counts[placements[:, 0]], 3)
    return np.asarray(placements[votes >= needed] - [0, _BORDER, _BORDER])


@per_template
def _blocks_of(template: Template) -> Integers:
    """(n, 3) the key, x and y of blocks that occur once in it; none unless they cover it."""
    mask = template.mask
    rows, columns = np.nonzero(mask[1:, 1:] & mask[1:, :-1] & mask[:-1, 1:] & mask[:-1, :-1])
    colours = template.rgba[..., :3].astype(int)
    keys, *shifted = (
        block_keys(np.clip(colours + shift, 0, 255).astype(np.uint8))[rows, columns]
        for shift in (0, -EXACT.tolerance, EXACT.tolerance)
    )
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    once = np.sort(first[counts == 1])
    once = once[spread_order(np.ones(len(once)))[:_MOST_BLOCKS]]
    chosen = np.zeros(mask.shape, bool)
    chosen[rows[once], columns[once]] = True
    reach = max(_REACH, max(mask.shape) // 8)
    if len(once) < _LEAST_BLOCKS or dilated(chosen, reach)[mask].mean() < _COVERED:
        once = once[:0]
    # A colour that lies on a step changes its keys with the least rounding.
    blocks = [np.column_stack([own, columns, rows])[once] for own in (keys, *shifted)]
    return np.unique(np.concatenate(blocks), axis=0)


@kernel
def block_keys(pixels: Pixels) -> Integers:
    """(height - 1, width - 1) a hash of each block's colours, to 4 bits a channel."""
    height, width = pixels.shape[:2]
    codes = np.empty((height, width), np.int64)
    for y in range(height):
        for x in range(width):
            # The offset keeps black, white and round numbers off the steps, where rounding tells.
            code = np.int64(0)
            for c in range(3):
                code = code << 5 | (np.int64(pixels[y, x, c]) + 5) >> 4
            codes[y, x] = code
    keys = np.empty((height - 1, width - 1), np.int64)
    for y in range(height - 1):
        for x in range(width - 1):
            key = codes[y, x] << 45 | codes[y, x + 1] << 30 | codes[y + 1, x] << 15
            keys[y, x] = (key | codes[y + 1, x + 1]) * 0x2545F4914F6CDD1D >> 20 & (1 << 43) - 1
    return keys


@kernel
def _cast_ballots(keys: Integers, table: BlockTable) -> Integers:
    """A template, a y and an x in 20 bits each, for each block that the image shares with one."""
    ballots = []
    for y in range(keys.shape[0]):
        for x in range(keys.shape[1]):
            key = keys[y, x]
            if x and key == keys[y, x - 1]:  # flat colour, which no template has just once
                continue
            for n in range(table.starts[key % _BUCKETS], table.starts[key % _BUCKETS + 1]):
                if table.blocks[n, 0] == key:
                    left, top = x - table.blocks[n, 2] + _BORDER, y - table.blocks[n, 3] + _BORDER
                    ballots.append(table.blocks[n, 1] << 40 | top << 20 | left)
    return np.array(ballots)


def pattern_keys(pixels: Pixels) -> Integers:
    """(height - 3, width - 3) likewise, of each 4 by 4 pixels."""
    blocks = block_keys(pixels)
    return blocks[:-2, :-2] + 3 * blocks[:-2, 2:] + 7 * blocks[2:, :-2] + 13 * blocks[2:, 2:]
