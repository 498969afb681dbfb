"""Finding where the graph contradicts itself. Nothing may be committed while these read."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from copart_graph import bulk
from copart_graph.database import Row, Transaction
from copart_graph.encoding import rle_to_runs
from copart_graph.errors import UnavailableError
from copart_graph.images import StoredImage
from copart_graph.keys import key_in, numbered_keys
from copart_graph.memory import read_memory

Kind = Literal["file", "size", "mask", "nodes", "count", "link", "key", "memory"]

_REFERENCES = ("Object", "object_id", "INSTANCE_OF"), ("View", "view_id", "MATCHES")
_FEW = ("Object", "RetiredObject", "View", "RemovedView", "Background", "Candidate", "Job")
_UNREADABLE = (UnavailableError, OSError, ValueError, TypeError, LookupError, SyntaxError, EOFError)
_REPACK = (
    "Rebuild the collection with `copart pack FILE` and `copart unpack FILE --collection NEW`."
)
_REPLACE = "Delete the image, and learn its file again."
_START_ANEW = "Restore a backup, or learn the images again in a new collection."
_REMEDIES: dict[Kind, str] = {
    "file": "Learn the same file again, or delete the image.",
    "size": _REPLACE,
    "mask": _REPLACE,
    "nodes": "Delete the image, rebuild the collection with `copart pack` and `copart unpack`, "
    "and learn the image's file there.",
    "count": _REPACK,
    "link": _REPACK,
    "key": _START_ANEW,
    "memory": _START_ANEW,
}


@dataclass(frozen=True)
class Fault:
    kind: Kind
    detail: str
    image_id: str | None = None

    @property
    def remedy(self) -> str:
        return _REMEDIES[self.kind]


def faults_in_collection(tx: Transaction, collection: str) -> Iterator[Fault]:
    """Those that lie in no one image."""
    for label in _FEW:
        keys = [row["key"] for row in _scan(tx, label, collection)]
        if missed := _missed(tx, label, keys):
            yield Fault("key", f"The look-up of {label} nodes by key misses {_some(missed)}.")
    try:
        read_memory(tx, collection)
    except _UNREADABLE:
        yield Fault("memory", "Memory cannot be read, or does not match its digest.")
    for label, name, _ in _REFERENCES:
        yield from _wrong_counts(tx, collection, label, name)
    strays = tx.run(
        "MATCH (n:Instance {collection: $collection}) "
        "WHERE NOT EXISTS { MATCH (:Image)-[:SHOWS]->(n) } RETURN n.key AS key",
        collection=collection,
    )
    if strays:
        yield Fault("link", f"No image shows the instances {_some([r['key'] for r in strays])}.")


def faults_in_images(
    tx: Transaction, collection: str, images: Sequence[StoredImage]
) -> Iterator[Fault]:
    by_key = {key_in(collection, image.hash): image for image in images}
    missed = _missed(tx, "Image", list(by_key))
    for key in missed:
        yield _in(by_key.pop(key), "key", "it is not found by its key")
    if not by_key:
        return
    instances = _reach(tx, by_key, "[:SHOWS]->(n:Instance)", "key", "mask", "amodal_mask")
    parts = _reach(tx, by_key, "[:HAS_PART]->(n:Part)", "key")
    for label, nodes in (("Instance", instances), ("Part", parts)):
        yield from _wrong_members(tx, by_key, label, nodes)
    for reference in _REFERENCES:
        yield from _wrong_links(tx, collection, by_key, *reference)
    for key, image in by_key.items():
        if bad := [row["key"] for row in instances[key] if not _masks_fit(row, image)]:
            size = f"{image.width} x {image.height}"
            yield _in(image, "mask", f"the masks of {_some(bad)} do not decode to {size} pixels")


def stored_blobs(tx: Transaction, collection: str) -> set[str]:
    return {row["blob"] for row in _scan(tx, "Image", collection, "blob")}


def _wrong_counts(tx: Transaction, collection: str, label: str, name: str) -> Iterator[Fault]:
    rows = tx.run(
        f"MATCH (n:Instance {{collection: $collection}}) WHERE n.{name} IS NOT NULL "
        f"RETURN n.{name} AS id, count(*) AS n",
        collection=collection,
    )
    stored = {row["id"]: row["n"] for row in rows}
    for row in _scan(tx, label, collection, "id", "count"):
        if row["count"] != (found := stored.get(row["id"], 0)):
            detail = f"{label} {row['id']} counts {row['count']} instances, and {found} are stored."
            yield Fault("count", detail)


def _wrong_members(
    tx: Transaction, images: dict[str, StoredImage], label: str, nodes: dict[str, list[Row]]
) -> Iterator[Fault]:
    """An image's instances and parts are found by their numbers, so both ways must agree."""
    noun = f"{label.lower()}s"
    missed = set(_missed(tx, label, [row["key"] for rows in nodes.values() for row in rows]))
    for key, image in images.items():
        stated = image.instance_count if label == "Instance" else image.part_count
        found = {row["key"] for row in nodes[key]}
        if stated != len(nodes[key]):
            yield _in(image, "nodes", f"it counts {stated} {noun}, and has {len(nodes[key])}")
        elif lost := set(numbered_keys(key, stated)) - (found - missed):
            yield _in(image, "key", f"the look-up of {noun} by key misses {_some(list(lost))}")


def _wrong_links(
    tx: Transaction,
    collection: str,
    images: dict[str, StoredImage],
    label: str,
    name: str,
    relationship: str,
) -> Iterator[Fault]:
    shown = "[:SHOWS]->(n:Instance)"
    named = _reach(tx, images, shown, "key", name)
    linked = _reach(tx, images, f"{shown}-[:{relationship}]->(x:{label})", "key", end="x.key")
    for key, image in images.items():
        ends: dict[str, list[str]] = defaultdict(list)
        for row in linked[key]:
            ends[row["key"]].append(row["far"])
        if wrong := [
            row["key"]
            for row in named[key]
            if ends[row["key"]] != ([] if row[name] is None else [key_in(collection, row[name])])
        ]:
            yield _in(image, "link", f"{name} and {relationship} disagree for {_some(wrong)}")


def _masks_fit(instance: Row, image: StoredImage) -> bool:
    try:
        for counts in {instance["mask"], instance["amodal_mask"]}:
            rle_to_runs(counts or "", image.width, image.height)
    except ValueError:
        return False
    return True


def _reach(
    tx: Transaction, images: dict[str, StoredImage], path: str, *names: str, end: str | None = None
) -> dict[str, list[Row]]:
    """Properties of the nodes `n` on a path from each image."""
    found: dict[str, list[Row]] = defaultdict(list)
    for row in tx.run(
        f"UNWIND $keys AS k MATCH (i:Image {{key: k}}) MATCH (i)-{path} "
        f"RETURN k, {bulk.columns('n', *names)}" + (f", {end} AS far" if end else ""),
        keys=list(images),
    ):
        found[row["k"]].append(row)
    return found


def _scan(tx: Transaction, label: str, collection: str, *names: str) -> list[Row]:
    return tx.run(
        f"MATCH (n:{label} {{collection: $collection}}) RETURN {bulk.columns('n', 'key', *names)}",
        collection=collection,
    )


def _missed(tx: Transaction, label: str, keys: Sequence[str]) -> list[str]:
    found = bulk.read_nodes(tx, label, keys)
    return [key for key in keys if key not in found]


def _in(image: StoredImage, kind: Kind, detail: str) -> Fault:
    return Fault(kind, f"{image.names[-1]}: {detail}.", image.hash)


def _some(keys: Sequence[str]) -> str:
    first = ", ".join(sorted(keys)[:3])
    return f"{first} and {len(keys) - 3:,} more" if len(keys) > 3 else first
