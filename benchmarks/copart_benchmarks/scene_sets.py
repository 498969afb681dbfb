"""Folders of scenes: `train/` to learn from, `test/` to segment, and COCO `truth.json` for that.

An annotation has `category_id`, and `segmentation` and `amodal_segmentation` in compressed RLE.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from pycocotools import mask as coco_mask

from copart import Mask
from copart_benchmarks.metrics import Box
from copart_benchmarks.scenes import Scene


@dataclass(frozen=True)
class SceneSet:
    name: str
    train: Path
    test: list[Path]
    truth: list[list[tuple[int, Box]]]  # for each test image, the kinds with their whole boxes
    cutouts: dict[int, NDArray[np.uint8]]  # RGBA, by kind


def read_scene_set(folder: Path) -> SceneSet:
    """A kind's cut-out is its least hidden instance in the test images."""
    coco = json.loads((folder / "truth.json").read_text("utf-8"))
    files = {image["id"]: folder / "test" / image["file_name"] for image in coco["images"]}
    truth: dict[int, list[tuple[int, Box]]] = {image_id: [] for image_id in files}
    cutouts = {}
    for thing in sorted(coco["annotations"], key=_visible_share, reverse=True):
        x, y, width, height = map(int, coco_mask.toBbox(thing["amodal_segmentation"]))
        kind = thing["category_id"]
        truth[thing["image_id"]].append((kind, (x, y, width, height)))
        if kind not in cutouts:
            pixels = np.array(Image.open(files[thing["image_id"]]).convert("RGBA"))
            pixels[..., 3] = 255 * Mask(**thing["segmentation"]).to_numpy()
            cutouts[kind] = pixels[y : y + height, x : x + width].copy()
    return SceneSet(folder.name, folder / "train", [*files.values()], [*truth.values()], cutouts)


def write_scene_set(scenes: Iterator[Scene], train: int, test: int, folder: Path) -> None:
    images: list[dict[str, Any]] = []
    annotations: list[dict[str, Any]] = []
    for split, size in (("train", train), ("test", test)):
        (folder / split).mkdir(parents=True)
        for number, scene in enumerate(islice(scenes, size)):
            name = f"{number:05}.png"
            Image.fromarray(scene.pixels).save(folder / split / name)
            if split == "test":
                images.append({"id": number, "file_name": name})
                annotations += [
                    {
                        "image_id": number,
                        "category_id": kind,
                        "segmentation": _encode(visible),
                        "amodal_segmentation": _encode(whole),
                    }
                    for kind, visible, whole in zip(
                        scene.kinds, scene.visible, scene.wholes, strict=True
                    )
                ]
    truth = {"images": images, "annotations": annotations}
    (folder / "truth.json").write_text(json.dumps(truth), "utf-8")


def _visible_share(thing: dict[str, Any]) -> float:
    visible, whole = (coco_mask.area(thing[k]) for k in ("segmentation", "amodal_segmentation"))
    return float(visible / whole)


def _encode(mask: NDArray[np.bool_]) -> dict[str, Any]:
    counts = coco_mask.encode(np.asfortranarray(mask, np.uint8))["counts"]
    return {"size": list(mask.shape), "counts": counts.decode()}
