from itertools import islice

import numpy as np

from copart_benchmarks.tetrominoes import shapes, tetromino_scenes


def test_there_are_nineteen_shapes_of_four_cells():
    assert [shape.sum() for shape in shapes()] == [4] * 19


def test_three_whole_pieces_lie_on_black():
    for scene in islice(tetromino_scenes(0), 20):
        assert scene.visible.sum(axis=(1, 2)).tolist() == [100, 100, 100]
        assert np.array_equal(scene.pixels.any(axis=2), scene.wholes.any(axis=0))


def test_the_seed_decides_the_pieces():
    first, again, other = (next(tetromino_scenes(seed)) for seed in (1, 1, 2))
    assert np.array_equal(first.pixels, again.pixels)
    assert not np.array_equal(first.pixels, other.pixels)
