"""What `copart segment` can write. Each writer returns the file or folder to look at."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from PIL import Image

from copart import InputError, Object, SegmentedImage
from copart.drawing import colour_of, draw_visible_masks, label_image
from copart_workers.decoding import decode_image

Sources = Mapping[str, Path]  # each input's name to its file
Writer = Callable[[Iterable[SegmentedImage], Sequence[Object], Sources, Path], Path]


def write_coco(
    images: Iterable[SegmentedImage], objects: Sequence[Object], sources: Sources, out: Path
) -> Path:
    names = {item.id: item.name for item in objects}
    entries, annotations = [], list[dict[str, Any]]()
    for image_id, image in enumerate(images, 1):
        entries.append(
            {"id": image_id, "file_name": image.name, "width": image.width, "height": image.height}
        )
        for instance in image.instances:
            names.setdefault(instance.object_id or 0, instance.name)
            annotations.append(
                {
                    "id": len(annotations) + 1,
                    "image_id": image_id,
                    "category_id": instance.object_id or 0,
                    "segmentation": instance.mask.model_dump(),
                    "amodal_segmentation": instance.amodal_mask.model_dump(),
                    "iscrowd": 0,
                    **instance.model_dump(exclude={"object_id", "name", "mask", "amodal_mask"}),
                }
            )
    coco = {
        "info": {"description": "Segmented by Copart"},
        "images": entries,
        "annotations": annotations,
        "categories": [{"id": n, "name": name} for n, name in sorted(names.items())],
    }
    return _write_json(out / "annotations.json", coco)


def write_labels(
    images: Iterable[SegmentedImage], objects: Sequence[Object], sources: Sources, out: Path
) -> Path:
    """A PNG for each image, where an instance is its depth plus one, and a key to those numbers."""
    paths, key = _picture_paths(sources, out), {}
    for image in images:
        labels = label_image(image)
        if len(image.instances) < 256:
            picture = Image.fromarray(labels.astype(np.uint8))
            colours = [(0, 0, 0), *(colour_of(i.object_id) for i in image.instances)]
            palette = np.zeros((256, 3), np.uint8)
            palette[: len(colours)] = colours
            picture.putpalette(palette.tobytes())
        else:
            picture = Image.fromarray(labels.astype(np.uint16))
        _save(picture, paths[image.name])
        key[paths[image.name].relative_to(out).as_posix()] = [
            {"label": i.depth + 1, "object_id": i.object_id, "name": i.name, "score": i.score}
            for i in image.instances
        ]
    _write_json(out / "labels.json", key)
    return out


def write_overlays(
    images: Iterable[SegmentedImage], objects: Sequence[Object], sources: Sources, out: Path
) -> Path:
    paths = _picture_paths(sources, out)
    for image in images:
        pixels = decode_image(sources[image.name].read_bytes())
        _save(draw_visible_masks(Image.fromarray(pixels), image), paths[image.name])
    return out


WRITERS: dict[str, Writer] = {"coco": write_coco, "png": write_labels, "overlay": write_overlays}


def _picture_paths(sources: Sources, out: Path) -> dict[str, Path]:
    """Where each input's picture goes: never on another's, and never on an input."""
    paths: dict[str, Path] = {}
    taken: set[str] = set()
    for name in sorted(sources, key=lambda name: not name.endswith(".png")):
        relative = str(PurePosixPath(name).with_suffix(".png"))
        longer = name
        while relative.casefold() in taken:  # some file systems ignore case
            relative = longer = f"{longer}.png"
        taken.add(relative.casefold())
        paths[name] = out / relative
    inputs = {path.resolve() for path in sources.values()}
    for path in paths.values():
        if path.resolve() in inputs:
            raise InputError(f"The results would overwrite the input {path}. Choose another --out.")
    return paths


def _save(picture: Image.Image, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    picture.save(path, "PNG")


def _write_json(path: Path, value: Any) -> Path:
    partial = path.with_suffix(".partial")
    partial.write_text(json.dumps(value), "utf-8")
    return partial.replace(path)
