from itertools import islice

import numpy as np
import pytest

from copart_benchmarks import art
from copart_benchmarks.scenes import Scene, composed_scenes, drawn_scenes

WHITE_SQUARE = np.full((4, 4, 4), 255, np.uint8)


def visible_shares(scenes):
    return np.concatenate([s.visible.sum(axis=(1, 2)) / s.wholes.sum(axis=(1, 2)) for s in scenes])


def test_nearer_objects_hide_farther_ones():
    wholes = np.array([[[1, 1, 1, 1]], [[0, 1, 1, 0]], [[0, 0, 1, 1]]], bool)
    scene = Scene(np.zeros((1, 4, 3), np.uint8), (0, 1, 2), wholes)
    assert scene.visible.tolist() == [[[1, 0, 0, 0]], [[0, 1, 0, 0]], [[0, 0, 1, 1]]]


def test_the_seed_decides_the_scene():
    first, again, other = (next(drawn_scenes(seed, cluttered=True)) for seed in (1, 1, 2))
    assert np.array_equal(first.pixels, again.pixels)
    assert not np.array_equal(first.pixels, other.pixels)


def test_scenes_show_three_to_five_of_all_the_kinds():
    scenes = list(islice(drawn_scenes(0), 40))
    assert {len(scene.kinds) for scene in scenes} == {3, 4, 5}
    assert {kind for scene in scenes for kind in scene.kinds} == set(range(len(art.NAMES)))


def test_objects_stay_apart_by_default():
    assert visible_shares(islice(drawn_scenes(0), 40)).min() == 1


def test_overlapping_objects_stay_half_visible():
    assert 0.5 <= visible_shares(islice(drawn_scenes(0, overlapping=True), 40)).min() < 0.7


def test_every_overlapping_scene_hides_something():
    for scene in islice(drawn_scenes(0, overlapping=True), 40):
        assert scene.visible.sum() < scene.wholes.sum()


def test_visible_masks_show_their_cutouts():
    cutouts = art.cutouts()
    for scene in islice(drawn_scenes(0, overlapping=True), 10):
        for kind, whole, visible in zip(scene.kinds, scene.wholes, scene.visible, strict=True):
            colours = cutouts[kind][cutouts[kind][..., 3] > 0, :3]
            assert np.array_equal(scene.pixels[visible], colours[visible[whole]])


@pytest.mark.parametrize(("cluttered", "shared"), [(False, 1), (True, 0)])
def test_only_the_landscape_is_shared_between_scenes(cluttered, shared):
    first, second = islice(drawn_scenes(0, cluttered=cluttered), 2)
    behind = ~(first.wholes.any(axis=0) | second.wholes.any(axis=0))
    same = (first.pixels == second.pixels).all(axis=2)
    assert same[behind].mean() == pytest.approx(shared, abs=0.01)


@pytest.mark.parametrize(
    ("size", "objects", "message"),
    [
        ((9, 9), (3, 3), "from 2 cut-outs"),
        ((3, 9), (1, 1), "larger than the scene"),
        ((5, 5), (2, 2), "no room for 2 objects"),
    ],
)
def test_an_impossible_scene_is_explained(size, objects, message):
    with pytest.raises(ValueError, match=message):
        next(composed_scenes([WHITE_SQUARE] * 2, 0, size=size, objects=objects))
