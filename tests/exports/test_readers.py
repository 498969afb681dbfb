"""Data sets as the readers of Datumaro, transformers and Ultralytics load them."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from made_up import NAMES, export, source
from PIL import Image

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

SIDE = 64


def masks():
    sprite, ring, corner, unknown = np.zeros((4, SIDE, SIDE), np.uint8)
    sprite[3:11, 5:13] = 1
    cv2.circle(ring, (24, 36), 12, 1, 5)
    cv2.line(corner, (63, 63), (44, 50), 1)
    unknown[2:6, 40:44] = unknown[2:6, 50:57] = 1
    return {1: sprite > 0, 2: ring > 0, 7: corner > 0, None: unknown > 0}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    sides = {"a.png": "train", "a.bmp": "train", "default/b.png": "val"}
    sources = [source(name, masks=masks(), side=side) for name, side in sides.items()]
    for output_format in ("coco", "cvat", "rf-detr", "yolo", "yolo-polygons"):
        export(folder / output_format, output_format, sources)
    return folder


@pytest.fixture(scope="module")
def read(folder):
    script = Path(__file__).with_name("read_elsewhere.py")
    done = subprocess.run([sys.executable, script, folder], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return pickle.loads((folder / "read.pickle").read_bytes())


@pytest.mark.parametrize(
    ("output_format", "subsets"),
    [
        ("coco", ["default"] * 3),
        ("cvat", ["train", "train", "val"]),
        ("rf-detr", ["train", "train", "valid"]),
    ],
)
def test_datumaro_gets_every_image_name_and_pixel(read, output_format, subsets):
    assert sorted(subset for subset, _ in read[output_format]) == subsets
    wanted = {NAMES.get(number, "unknown"): mask for number, mask in masks().items()}
    if output_format == "rf-detr":
        del wanted["unknown"]
    for found in read[output_format].values():
        np.testing.assert_equal(found, wanted)


@pytest.mark.parametrize(
    ("file", "images", "labels"),
    [
        ("coco/annotations/instances_default.json", "coco/images", [1, 2, 7, 1_000_000]),
        ("cvat/annotations/instances_val.json", "cvat/images/val", [1, 2, 7, 1_000_000]),
        ("rf-detr/valid/_annotations.coco.json", "rf-detr/valid", [1, 2, 4]),
    ],
)
def test_the_detr_processor_gets_every_pixel(folder, file, images, labels):
    from transformers import DetrImageProcessorPil

    coco = json.loads((folder / file).read_bytes())
    image = coco["images"][0]
    own = [each for each in coco["annotations"] if each["image_id"] == image["id"]]
    [target] = DetrImageProcessorPil(do_resize=False)(
        Image.open(folder / images / image["file_name"]),
        annotations={"image_id": image["id"], "annotations": own},
        return_segmentation_masks=True,
    )["labels"]
    assert target["class_labels"].tolist() == labels
    np.testing.assert_array_equal(target["masks"], list(masks().values())[: len(labels)])


@pytest.mark.parametrize("key", [("yolo", 640), ("yolo-polygons", 64), ("yolo-polygons", 640)])
def test_ultralytics_gets_whole_boxes_and_masks(read, key):
    scale = key[1] // SIDE
    assert set(read[key]) == {("train", "a"), ("train", "a.bmp"), ("val", "default__b")}
    sample = read[key]["val", "default__b"]
    assert sample["names"] == [NAMES[1], NAMES[2], NAMES[7]]
    for number, mask in enumerate(list(masks().values())[:3]):
        x, y, width, height = cv2.boundingRect(mask.astype(np.uint8))
        box = x + width / 2, y + height / 2, width, height
        np.testing.assert_allclose(sample["boxes"][number] / scale, box, atol=0.025)
        if sample["masks"] is not None:
            large = mask.repeat(scale, 0).repeat(scale, 1)
            assert (sample["masks"][number] ^ large).sum() <= 0.001 * large.sum()
