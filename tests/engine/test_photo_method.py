"""The photo descriptor on features that need no model. `test_photos.py` runs the real one."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from copart_engine.photo.aligning import COARSE, FINE, Pyramid, Sheet
from copart_engine.photo.photos import encode_photos
from copart_engine.photo.plain_encoder import PlainEncoder
from copart_engine.photo.repeats import find_repeats
from copart_engine.photo.scene import Scene, learn_scene
from sketches import full_mask
from skimage import data

from copart_engine.choice import choose_descriptor
from copart_engine.curation import remove_view
from copart_engine.discovery import discover
from copart_engine.recognition import recogniser_of
from copart_engine.records import Memory, Reach, TeachingError
from copart_engine.teaching import teach

PHOTOS = Memory(descriptor="photo")
SIZE = 200, 150


def shrunk(picture, size):
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


PRINTS = [shrunk(picture, (48, 64)) for picture in (data.astronaut(), data.coffee())]


def pose_at(x, y, degrees=0.0, scale=1.0):
    pose = np.vstack([cv2.getRotationMatrix2D((24, 32), degrees, scale), [0, 0, 1]])
    pose[:2, 2] += x - 24, y - 32
    return pose


def shot(placed, rng, ground=None):
    """Pictures laid on a ground, the last on top, in some light; and their whole masks."""
    pixels = np.full((*SIZE[::-1], 3), (70.0, 150, 170)) if ground is None else ground.astype(float)
    masks = []
    for picture, pose in placed:
        cover = cv2.warpPerspective(np.ones(picture.shape[:2]), pose, SIZE)
        laid = cv2.warpPerspective(picture, pose, SIZE, borderMode=cv2.BORDER_REPLICATE)
        pixels += cover[..., None] * (laid - pixels)
        masks.append(cover > 0.5)
    pixels = pixels * rng.uniform(0.85, 1.1) + rng.normal(0, 1.5, pixels.shape)
    return pixels.clip(0, 255).astype(np.uint8), masks


def iou(first, second):
    return (first & second).sum() / (first | second).sum()


@pytest.fixture(scope="module")
def prints():
    rng = np.random.default_rng(0)
    poses = [[pose_at(x, 75, rng.uniform(0, 360)) for x in (50, 150)] for _ in range(5)]
    images = [shot(zip(PRINTS, pair, strict=True), rng)[0] for pair in poses]
    return images, discover(images, PHOTOS)


def test_flat_things_that_recur_turned_become_one_object_each(prints):
    images, memory = prints
    assert [view.reach for view in memory.views] == [Reach.ANY] * 2
    assert (len(memory.object_ids), memory.model) == (2, None)
    assert discover(images[:3], memory) is memory


def test_a_half_hidden_print_gets_its_whole_mask(prints):
    placed = [(PRINTS[0], pose_at(80, 75, 20, 1.4)), (PRINTS[1], pose_at(125, 80, -15, 1.3))]
    pixels, (under, over) = shot(placed, np.random.default_rng(1))
    near, far = recogniser_of(prints[1]).explain(pixels).instances
    assert (near.occludes, far.occludes) == ((1,), ())
    assert None is not near.object_id != far.object_id is not None
    assert iou(full_mask(near, over.shape), over) > 0.9
    assert iou(full_mask(far, over.shape), under & ~over) > 0.85
    assert iou(full_mask(replace(far, visible=far.whole), over.shape), under) > 0.85


def test_masks_of_a_large_photo_are_full_size_and_disjoint(prints):
    placed = [(PRINTS[0], pose_at(75, 75, 5, 1.3)), (PRINTS[1], pose_at(128, 80, -9, 1.3))]
    pixels, masks = shot(placed, np.random.default_rng(2))
    large = cv2.resize(pixels, None, fx=7, fy=7, interpolation=cv2.INTER_CUBIC)
    near, far = (
        full_mask(i, large.shape[:2]) for i in recogniser_of(prints[1]).explain(large).instances
    )
    assert not (near & far).any()
    assert iou(near, np.kron(masks[1], np.ones((7, 7), bool))) > 0.9


def test_teaching_a_learned_print_keeps_its_id(prints):
    pixels, (mask,) = shot([(PRINTS[1], pose_at(100, 70))], np.random.default_rng(3))
    (found,) = recogniser_of(prints[1]).explain(pixels).instances
    rgba = cv2.cvtColor(pixels, cv2.COLOR_RGB2RGBA)
    taught = teach(prints[1], rgba, cv2.boundingRect(mask.astype(np.uint8)))
    assert taught.object_ids == prints[1].object_ids
    assert (taught.views[-1].taught, taught.views[-1].object_id) == (True, found.object_id)


def test_a_removed_print_is_not_learned_again(prints):
    images, memory = prints
    less = remove_view(memory, memory.views[0].id)
    assert discover(images, less).views == less.views


def test_a_box_of_bare_ground_is_not_taught(prints):
    with pytest.raises(TeachingError, match="Nothing stands out"):
        teach(prints[1], cv2.cvtColor(prints[0][0], cv2.COLOR_RGB2RGBA), (85, 2, 30, 20))


def test_upright_things_that_touch_are_told_apart():
    rng = np.random.default_rng(4)
    images = [shot([(PRINTS[1], pose_at(60 + 20 * n, 75, 0, 0.8))], rng)[0] for n in range(4)]
    memory = discover(images, PHOTOS)
    assert {(view.object_id, view.reach) for view in memory.views} == {(1, Reach.SCALED)}
    pixels, masks = shot([(PRINTS[1], pose_at(x, 70, 0, 0.85)) for x in (70, 111)], rng)
    found = sorted(recogniser_of(memory).explain(pixels).instances, key=lambda i: i.box[0])
    assert [instance.object_id for instance in found] == [1, 1]
    assert all(iou(full_mask(i, m.shape), m) > 0.8 for i, m in zip(found, masks, strict=True))


def test_alignment_undoes_perspective_and_light():
    true = pose_at(100, 75, 30, 1.5) @ [[1, 0, 0], [0, 1, 0], [0.002, -0.001, 1]]
    pyramid = Pyramid(shot([(PRINTS[0] // 2 + 40, true)], np.random.default_rng(5))[0])
    rgba, pose = cv2.cvtColor(PRINTS[0], cv2.COLOR_RGB2RGBA), pose_at(98, 74, 27, 1.45)
    for side in (COARSE, FINE):
        pose = Sheet(rgba, side).align(pyramid, pose, 12).pose
    corners = np.float32([[[0, 0], [47, 0], [47, 63], [0, 63]]])
    there, found = (cv2.perspectiveTransform(corners, each) for each in (true, pose))
    assert np.abs(there - found).max() < 1.5


def test_a_scene_is_learned_although_the_tripod_shifts():
    rng, scene = np.random.default_rng(6), data.astronaut()[::2, ::2]
    grounds = [scene[y : y + SIZE[1], x : x + SIZE[0]] for x, y in rng.integers(8, size=(8, 2))]
    images = [
        shot([(PRINTS[1], pose_at(25 + 21 * n, 75, 0, 0.6))], rng, ground)[0]
        for n, ground in enumerate(grounds)
    ]
    picture, support = learn_scene(images[:-1])
    errors = np.abs(Scene(picture).behind(images[-1]) - grounds[-1].astype(float))[10:-10, 10:-10]
    assert support == 7
    assert np.median(errors) < 20
    assert Scene(picture).behind(shrunk(data.coffee(), SIZE)) is None


def test_a_row_of_like_things_is_counted_from_one_photo():
    pixels, facing = np.full((200, 320, 3), 30, np.uint8), shrunk(data.coffee(), (26, 44))
    for left in range(20, 290, 30):
        pixels[80:124, left : left + 26] = facing
    (photo,) = encode_photos([pixels], PlainEncoder())
    labels = find_repeats(photo, pixels.max(2) > 30, PlainEncoder())
    middles = labels[100, 33:290:30]
    assert len(set(middles.tolist())) == 9
    assert middles.min() >= 0


def test_a_thing_that_hardly_moves_on_a_plain_ground_is_no_scene():
    rng = np.random.default_rng(7)
    images = [shot([(PRINTS[0], pose_at(90 + 2 * n, 75, 0, 1.2))], rng)[0] for n in range(6)]
    assert learn_scene(images) is None


def test_a_box_is_cut_from_a_large_picture_that_is_transparent_elsewhere(prints):
    pixels, (mask,) = shot([(PRINTS[1], pose_at(130, 90, 30))], np.random.default_rng(8))
    rgba = cv2.cvtColor(cv2.resize(pixels, None, fx=4, fy=4), cv2.COLOR_RGB2RGBA)
    rgba[:100, :, 3] = 0
    box = tuple(4 * side for side in cv2.boundingRect(mask.astype(np.uint8)))
    opaque = teach(prints[1], rgba, box).views[-1].rgba[..., 3] >= 128
    assert opaque.mean() == pytest.approx(mask.sum() * 16 / (box[2] * box[3]), abs=0.1)


def test_a_thin_cut_out_keeps_its_line(prints):
    ring = cv2.circle(np.zeros((900, 900, 4), np.uint8), (450, 450), 440, (200, 30, 30, 255))
    assert np.linalg.norm(recogniser_of(prints[1]).features_of(ring)) == pytest.approx(1, abs=0.01)


def test_a_few_small_images_are_too_little_to_pass_for_photos(prints):
    assert choose_descriptor(prints[0][:2]) != "photo"


@pytest.fixture(scope="module")
def upright():
    rng = np.random.default_rng(4)
    images = [shot([(PRINTS[0], pose_at(60 + 20 * n, 75, 0, 0.9))], rng)[0] for n in range(4)]
    return discover(images, PHOTOS)


def test_a_solid_thing_is_laid_on_when_it_leans(upright):
    pixels, (mask,) = shot([(PRINTS[0], pose_at(100, 75, 14, 0.9))], np.random.default_rng(5))
    (found,) = recogniser_of(upright).explain(pixels).instances
    assert np.degrees(np.arctan2(found.pose[0, 1], found.pose[1, 1])) == pytest.approx(14, abs=6)
    assert iou(full_mask(found, mask.shape), mask) > 0.9


@pytest.mark.parametrize("mirroring", [True, False])
def test_a_solid_view_is_mirrored_only_if_the_collection_allows_it(upright, mirroring):
    mirrored = np.ascontiguousarray(PRINTS[0][:, ::-1])
    pixels, _ = shot([(mirrored, pose_at(100, 75, 0, 0.9))], np.random.default_rng(6))
    found = recogniser_of(replace(upright, mirroring=mirroring)).explain(pixels).instances
    assert any(i.pose is not None and i.pose[0, 0] < 0 for i in found) == mirroring


def test_a_rod_that_recurs_turned_is_not_taken_for_a_print():
    rod, rng = shrunk(data.astronaut(), (16, 64)), np.random.default_rng(7)
    images = [shot([(rod, pose_at(100, 75, 40 * (n % 3)))], rng)[0] for n in range(9)]
    assert {view.reach for view in discover(images, PHOTOS).views} == {Reach.SCALED}
