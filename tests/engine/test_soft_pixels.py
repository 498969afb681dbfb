"""Things that never recur exactly: between pixels, compressed, scaled or turned."""

import io

import cv2
import numpy as np
import pytest
from PIL import Image
from sketches import full_mask, learn

from copart_benchmarks import art
from copart_engine.descriptors import EXACT_PIXELS, SOFT_PIXELS, choose_descriptor
from copart_engine.recognition import Recogniser
from copart_engine.records import Reach
from copart_engine.soft.edges import NORMAL_X, X, find_edges, rgb_to_ycc

SIDE, FINE = 72, 5
HOUSE, ROCKET, FISH = (np.asarray(cutout) for cutout in art.cutouts()[:3])


def photograph(rgba, rng, degrees=0.0, scale=1.0, mirror=False, quality=None):
    """One thing between the pixels of a random plain colour, and its mask."""
    height, width = rgba.shape[:2]
    pose = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, scale)
    pose[:, 2] += SIDE / 2 - np.array([width, height]) / 2 + rng.uniform(-6, 6, 2)
    source = np.ascontiguousarray(rgba[:, ::-1] if mirror else rgba)
    fine = cv2.warpAffine(source, FINE * pose, (FINE * SIDE,) * 2, flags=cv2.INTER_NEAREST)
    opacity = fine[..., 3:] / 255
    blended = opacity * fine[..., :3] + (1 - opacity) * rng.uniform(60, 240, 3)
    pixels, cover = (
        cv2.resize(p, (SIDE, SIDE), interpolation=cv2.INTER_AREA) for p in (blended, opacity)
    )
    pixels = pixels.round().astype(np.uint8)
    if quality:
        Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=quality)
        pixels = np.array(Image.open(file))
    return pixels, cover >= 0.5


def found_in(memory, pixels, mask):
    (instance,) = Recogniser(memory).explain(pixels).instances
    own = full_mask(instance, mask.shape)
    assert (own & mask).sum() / (own | mask).sum() > 0.88
    return instance


@pytest.fixture(scope="module")
def compressed():
    rng = np.random.default_rng(0)
    return [photograph(thing, rng, quality=85)[0] for thing in (HOUSE, FISH) * 12]


@pytest.fixture(scope="module")
def upright(compressed):
    return learn(compressed)


def test_an_edge_is_placed_between_pixels():
    pixels = np.zeros((5, 8, 3), np.uint8)
    pixels[:, 4], pixels[:, 5:] = 50, 200  # a quarter of column 4 is covered
    halves = find_edges(rgb_to_ycc(pixels)).halves
    assert halves[:, X] == pytest.approx(4.25, abs=0.05)
    assert set(halves[:, NORMAL_X]) == {-1, 1}


def test_the_descriptor_is_chosen_from_the_images(compressed, scenes):
    assert choose_descriptor(compressed) is SOFT_PIXELS
    assert choose_descriptor([scene.pixels for scene in scenes]) is EXACT_PIXELS


def test_compressed_things_are_learned_and_told_apart(upright):
    rng = np.random.default_rng(1)
    ids = [found_in(upright, *photograph(t, rng, quality=85)).object_id for t in (HOUSE, FISH)]
    assert sorted(ids) == upright.object_ids == [1, 2]
    assert {view.reach for view in upright.views} == {Reach.UPRIGHT}


@pytest.mark.parametrize("scale", [0.75, 1.25, 1.75])
def test_a_thing_is_found_at_a_size_that_was_never_learned(upright, scale):
    instance = found_in(upright, *photograph(HOUSE, np.random.default_rng(2), scale=scale))
    assert instance.pose[:, :2] == pytest.approx(scale * np.eye(2), abs=0.06)


def test_a_stranger_gets_no_id(upright):
    assert found_in(upright, *photograph(ROCKET, np.random.default_rng(3))).object_id is None


def test_a_thing_at_any_pose_is_one_view_and_its_pose_is_reported():
    rng = np.random.default_rng(4)
    poses = [(rng.uniform(0, 360), rng.uniform(1, 1.5), n % 2 == 0) for n in range(24)]
    memory = learn([photograph(FISH, rng, *pose)[0] for pose in poses])
    assert [view.reach for view in memory.views] == [Reach.ANY]
    first, second = (found_in(memory, *photograph(FISH, rng, turn, 1.2)).pose for turn in (10, 100))
    quarter_turn = second[:, :2] @ np.linalg.inv(first[:, :2])
    assert quarter_turn == pytest.approx(np.array([[0, 1], [-1, 0]]), abs=0.06)


def test_look_alikes_that_differ_in_one_mark_stay_two_objects():
    marked, rng = HOUSE.copy(), np.random.default_rng(5)
    y, x = np.array(HOUSE.shape[:2]) // 2
    marked[y - 7 : y - 2, x - 2 : x + 3] = 0, 255, 255, 255
    memory = learn([photograph(thing, rng)[0] for thing in (HOUSE, marked) * 12])
    ids = [found_in(memory, *photograph(thing, rng)).object_id for thing in (HOUSE, marked) * 3]
    assert ids == ids[:2] * 3
    assert sorted(ids[:2]) == memory.object_ids


@pytest.mark.parametrize("size", [(1, 1), (1, 90), (90, 2), (3, 3)])
def test_tiny_images_hold_nothing(upright, size):
    pixels = np.random.default_rng(0).integers(256, size=(*size, 3), dtype=np.uint8)
    assert Recogniser(upright).explain(pixels).instances == ()
