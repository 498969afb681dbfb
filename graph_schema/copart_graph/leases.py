"""Who does which work: one writer for a collection, and one worker for each chunk of its images.

A lease that is not renewed lapses, and another may then take it. Every commit checks the holder,
so a wrong clock can delay or repeat work but never corrupt it. Callers lock the collection first.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from copart_graph import bulk, suspects
from copart_graph.database import Row, Transaction
from copart_graph.keys import key_in


@dataclass(frozen=True)
class Lease:
    collection: str
    holder: str  # unique to one run of one task
    seconds: float

    def on(self, key: str) -> Row:
        return {"key": key, "holder": self.holder, "held_until": time.time() + self.seconds}


@dataclass(frozen=True)
class Chunk:
    key: str
    hashes: list[str]


def without_writer(tx: Transaction, collections: Sequence[str]) -> list[str]:
    rows = bulk.read_nodes(tx, "Collection", collections, "held_until")
    return [name for name in collections if name in rows and _is_free(rows[name])]


def become_writer(tx: Transaction, lease: Lease) -> None:
    """Take the collection over. If the last writer vanished, note what it had in hand."""
    name = lease.collection
    row = bulk.read_nodes(tx, "Collection", [name], "holder", "takeovers")[name]
    takeovers = int(row["takeovers"]) + (row["holder"] is not None)
    bulk.update_nodes(tx, "Collection", [lease.on(name) | {"takeovers": takeovers}])
    if row["holder"] is not None:
        chunks = bulk.read_nodes(tx, "Chunk", list(open_chunks(tx, name)), "holder", "hashes")
        if claimed := [digest for n in chunks.values() if n["holder"] for digest in n["hashes"]]:
            suspects.take_in_hand(tx, name, claimed, "explaining")
    drop_chunks(tx, name)


def is_writer(tx: Transaction, lease: Lease) -> bool:
    return _holds(tx, lease, "Collection", lease.collection)


def note_headway(tx: Transaction, collection: str) -> None:
    bulk.update_nodes(tx, "Collection", [{"key": collection, "takeovers": 0, **suspects.CLEARED}])


def renew(tx: Transaction, lease: Lease) -> None:
    for label in ("Collection", "Chunk"):
        bulk.update_nodes(tx, label, [lease.on(key) for key in _held(tx, lease, label)])


def release(tx: Transaction, lease: Lease) -> None:
    if is_writer(tx, lease):
        drop_chunks(tx, lease.collection)
        note_headway(tx, lease.collection)
    for label in ("Collection", "Chunk"):
        rows = [{"key": k, "holder": None, "held_until": None} for k in _held(tx, lease, label)]
        bulk.update_nodes(tx, label, rows)


def release_writer(tx: Transaction, collection: str) -> None:
    """On the writer's behalf, for a process that knows itself to be the only one."""
    row = bulk.read_nodes(tx, "Collection", [collection], "holder").get(collection)
    if row and row["holder"]:
        release(tx, Lease(collection, row["holder"], 0))


def lapse_all(tx: Transaction) -> None:
    """For a process that knows itself to be the only one, and so need not wait for the clock."""
    tx.run("MATCH (c:Collection) WHERE c.held_until IS NOT NULL SET c.held_until = NULL")


def post_chunks(tx: Transaction, lease: Lease, groups: Sequence[Sequence[str]]) -> list[str]:
    """Offer groups of images, by hash, to whoever will explain them. Returns their keys."""
    keys = [key_in(lease.collection, hashes[0]) for hashes in groups]
    rows = [{"key": key, "hashes": list(hashes)} for key, hashes in zip(keys, groups, strict=True)]
    bulk.create_nodes(tx, "Chunk", lease.collection, rows)
    return keys


def open_chunks(tx: Transaction, collection: str) -> dict[str, bool]:
    """The keys of the chunks that are not committed yet, each with whether it can be claimed."""
    rows = tx.run(
        "MATCH (n:Chunk {collection: $collection}) "
        f"RETURN {bulk.columns('n', 'key', 'held_until')} ORDER BY key",
        collection=collection,
    )
    return {row["key"]: _is_free(row) for row in rows}


def count_chunks(tx: Transaction) -> int:
    return int(tx.run("MATCH (n:Chunk) RETURN count(*) AS n")[0]["n"])


def claim_chunk(tx: Transaction, lease: Lease) -> Chunk | None:
    key = next((key for key, free in open_chunks(tx, lease.collection).items() if free), None)
    if key is None:
        return None
    bulk.update_nodes(tx, "Chunk", [lease.on(key)])
    return Chunk(**bulk.read_nodes(tx, "Chunk", [key], "hashes")[key])


def finish_chunk(tx: Transaction, lease: Lease, chunk: Chunk) -> bool:
    """False if the chunk is no longer this holder's, whose results must then be dropped."""
    if not _holds(tx, lease, "Chunk", chunk.key):
        return False
    bulk.delete_nodes(tx, "Chunk", [chunk.key])
    note_headway(tx, lease.collection)
    return True


def drop_chunks(tx: Transaction, collection: str) -> None:
    bulk.delete_nodes(tx, "Chunk", list(open_chunks(tx, collection)))


def _holds(tx: Transaction, lease: Lease, label: str, key: str) -> bool:
    rows = bulk.read_nodes(tx, label, [key], "holder")
    return key in rows and rows[key]["holder"] == lease.holder


def _held(tx: Transaction, lease: Lease, label: str) -> list[str]:
    rows = tx.run(
        f"MATCH (n:{label} {{collection: $collection, holder: $holder}}) RETURN n.key AS key",
        collection=lease.collection,
        holder=lease.holder,
    )
    return [row["key"] for row in rows]


def _is_free(row: Row) -> bool:
    return bool((row["held_until"] or 0) < time.time())
