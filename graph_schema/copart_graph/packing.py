"""Reading a collection as the records of an archive."""

import json
from collections import defaultdict

from copart_graph import bulk
from copart_graph.archive_records import (
    BackgroundRecord,
    ImageRecord,
    InstanceRecord,
    MemoryRecord,
    ObjectRecord,
    PartsRecord,
    RemovedViewRecord,
    ViewRecord,
)
from copart_graph.collection import read_collection
from copart_graph.database import Transaction
from copart_graph.images import StoredImage, list_images
from copart_graph.keys import key_in, numbered_keys
from copart_graph.memory import read_memory
from copart_graph.part_graphs import read_part_graphs
from copart_graph.sightings import read_sightings

_IMAGES_AT_ONCE = 64


def pack_memory(tx: Transaction, collection: str) -> MemoryRecord:
    stored, memory = read_collection(tx, collection), read_memory(tx, collection)
    keys = [key_in(collection, number) for number in memory.object_ids]
    objects = bulk.read_nodes(tx, "Object", keys, *ObjectRecord.model_fields)
    lists = {
        "objects": [objects[key] for key in keys],
        "retired": sorted(memory.retired.items()),
        "views": [ViewRecord.of(view) for view in memory.views],
        "removed_views": [RemovedViewRecord.of(view) for view in memory.removed],
        "backgrounds": [BackgroundRecord.of(background) for background in memory.backgrounds],
    }
    return MemoryRecord.model_validate(vars(stored) | lists, extra="ignore")


def pack_images(
    tx: Transaction, collection: str, after: str
) -> list[tuple[StoredImage, ImageRecord]]:
    """A page of images, ordered by hash."""
    revision = read_collection(tx, collection).revision
    page = list_images(tx, collection, after=after, limit=_IMAGES_AT_ONCE)
    images = {key_in(collection, image.hash): image for image in page}
    keys = list(images)
    flags = bulk.read_nodes(tx, "Image", keys, "unexplained")
    candidates = bulk.read_nodes(tx, "Candidate", keys)
    instances = _read_instances(tx, images)
    graphs, depths = read_part_graphs(tx, "Image", keys), _read_part_depths(tx, keys)
    packed = []
    for key, image in images.items():
        derived = {
            "packed_at": revision,
            "unexplained": flags[key]["unexplained"],
            "candidate": key in candidates,
            "leftover": image.leftover or None,
            "edits": json.loads(image.edits or "[]"),
            "instances": instances[image.hash],
            "parts": PartsRecord.of(graphs[key], "<f2"),
            "part_depths": [depths.get(part) for part in numbered_keys(key, image.part_count)],
        }
        packed.append((image, ImageRecord.model_validate(vars(image) | derived, extra="ignore")))
    return packed


def _read_instances(
    tx: Transaction, images: dict[str, StoredImage]
) -> dict[str, list[InstanceRecord]]:
    keys = [
        each for key, image in images.items() for each in numbered_keys(key, image.instance_count)
    ]
    vectors = bulk.read_nodes(tx, "Instance", keys, "vector")
    instances = defaultdict(list)
    for key, sighting in zip(keys, read_sightings(tx, keys), strict=True):
        record = InstanceRecord.model_validate(vars(sighting) | vectors[key], extra="ignore")
        instances[sighting.image_hash].append(record)
    return instances


def _read_part_depths(tx: Transaction, keys: list[str]) -> dict[str, int]:
    if not keys:
        return {}
    rows = tx.run(
        "UNWIND $keys AS k MATCH (i:Image {key: k}) "
        "MATCH (i)-[:HAS_PART]->(p:Part)-[:PART_OF]->(n:Instance) "
        "RETURN p.key AS key, n.depth AS depth",
        keys=keys,
    )
    return {row["key"]: row["depth"] for row in rows}
