"""A curated collection of photos, named `photo`, as release 0.1.0 stored it.

It learned the first six snapshots, as 0.jpg to 5.jpg, with facebook/dinov2-small. The cat was named
ねこ and the face hidden. The cup was taught from its box in the seventh snapshot, and its learned
view removed. A rocket was taught and retired. The cup in 0.jpg was relabelled as the cat, and the
cat in 3.jpg removed.
"""

import json
import tarfile
from pathlib import Path

_KEPT = Path(__file__).with_name("releases") / "0.1.0"

ARCHIVE = _KEPT / "photo.copart"


def extract_folder(into):
    """A data folder that is still at format 1."""
    with tarfile.open(_KEPT / "photo.tar.xz") as packed:
        packed.extractall(into, filter="data")
    return into / "data"


def recorded(name):
    """What 0.1.0 gave as its `holdings`, or as its `coco` export."""
    return json.loads((_KEPT / "photo.json").read_bytes())[name]


def once_converted(held):
    """The holdings of a collection of 0.1.0, less the things that an upgrade takes away."""
    shown = {key: i | {"instance_count": len(i["instances"])} for key, i in held["images"].items()}
    held = held | {"images": shown}  # 0.1.0 counted those of hidden objects too
    if held["summary"]["descriptor"] != "photo":
        return held
    return held | {"summary": held["summary"] | {"backgrounds": 0}}
