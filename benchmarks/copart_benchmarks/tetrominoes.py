"""Scenes in the style of DeepMind's Tetrominoes: three pieces that may touch, on black."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from copart_benchmarks.scenes import Scene

SIDE = 35
PIECES_PER_SCENE = 3
PIECES = ("####", "##/##", "###/.#.", "###/#..", "###/..#", "##./.##", ".##/##.")
COLOURS = np.array([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1)], np.uint8)
BEVELLED_TILE = np.array(
    [[191, 255, 255, 255, 223], *[[127, 159, 159, 159, 191]] * 3, [95, 63, 63, 63, 127]], np.uint8
)


def shapes() -> list[NDArray[np.bool_]]:
    """The 19 distinct quarter turns of the seven pieces, each as (rows, columns) of cells."""
    distinct = {}
    for piece in PIECES:
        cells = np.array([[cell == "#" for cell in row] for row in piece.split("/")])
        for turns in range(4):
            turned = np.rot90(cells, turns)
            distinct[turned.shape, turned.tobytes()] = turned
    return list(distinct.values())


def tetromino_scenes(seed: int) -> Iterator[Scene]:
    """Endless 35 x 35 scenes. A kind is an index into `shapes()`, whatever the piece's colour."""
    rng = np.random.default_rng(seed)
    pieces = [np.kron(cells, BEVELLED_TILE) for cells in shapes()]
    while True:
        pixels = np.zeros((SIDE, SIDE, 3), np.uint8)
        kinds: list[int] = []
        wholes = []
        while len(kinds) < PIECES_PER_SCENE:
            kind = int(rng.integers(len(pieces)))
            height, width = pieces[kind].shape
            y, x = rng.integers((SIDE - height + 1, SIDE - width + 1))
            shading = np.zeros((SIDE, SIDE), np.uint8)
            shading[y : y + height, x : x + width] = pieces[kind]
            whole = shading > 0
            if not pixels[whole].any():
                pixels += shading[..., None] * rng.choice(COLOURS)
                kinds.append(kind)
                wholes.append(whole)
        yield Scene(pixels, tuple(kinds), np.array(wholes))
