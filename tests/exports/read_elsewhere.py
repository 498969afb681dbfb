"""Reads exports as Datumaro and Ultralytics do, and pickles what they make of them.

    python read_elsewhere.py FOLDER

FOLDER has an export in each format, under its name. This is a process of its own, since
Ultralytics patches OpenCV and Pillow.
"""

import os
import pickle
import sys
from pathlib import Path

import numpy as np

folder = Path(sys.argv[1])
settings = folder / "settings" / "Ultralytics"
settings.mkdir(parents=True)
for font in ("Arial.ttf", "Arial.Unicode.ttf"):  # which it would download, even when offline
    (settings / font).touch()
os.environ.update(YOLO_OFFLINE="1", YOLO_AUTOINSTALL="0", YOLO_CONFIG_DIR=str(settings.parent))
sys.path.append(str(Path(sys.prefix, "readers")))


def with_datumaro(name, kind):
    import datumaro

    dataset = datumaro.Dataset.import_from(str(folder / name), kind)
    dataset.transform("polygons_to_masks")
    labels, read = dataset.categories()[datumaro.AnnotationType.label], {}
    for item in dataset:
        masks = read[item.subset, item.id] = {}
        for piece in (each for each in item.annotations if each.type.name == "mask"):
            blank = np.zeros(item.media.data.shape[:2], bool)
            masks.setdefault(labels[piece.label].name, blank)[piece.image > 0] = True
    return read


def with_ultralytics(name, task, size):
    from ultralytics.cfg import get_cfg
    from ultralytics.data.dataset import YOLODataset
    from ultralytics.data.utils import check_det_dataset

    data, read = check_det_dataset(str(folder / name / "data.yaml"), autodownload=False), {}
    for side in ("train", "val"):
        whole = get_cfg(overrides={"mask_ratio": 1, "overlap_mask": False})
        dataset = YOLODataset(
            data[side], data=data, task=task, imgsz=size, augment=False, hyp=whole
        )
        for sample in map(dataset.__getitem__, range(len(dataset))):
            read[side, Path(sample["im_file"]).stem] = {
                "names": [data["names"][int(number)] for number in sample["cls"]],
                "boxes": sample["bboxes"].numpy() * size,
                "masks": sample["masks"].numpy() > 0 if task == "segment" else None,
            }
    return read


results = {
    "coco": with_datumaro("coco", "coco"),
    "cvat": with_datumaro("cvat", "coco_instances"),
    "rf-detr": with_datumaro("rf-detr", "roboflow_coco"),
    ("yolo", 640): with_ultralytics("yolo", "detect", 640),
    **{("yolo-polygons", n): with_ultralytics("yolo-polygons", "segment", n) for n in (64, 640)},
}
(folder / "read.pickle").write_bytes(pickle.dumps(results))
