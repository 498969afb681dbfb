"""Remembered objects, as users look them up."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from copart_graph import bulk
from copart_graph.collection import read_collection
from copart_graph.database import Row, Transaction
from copart_graph.errors import MissingError, RetiredError
from copart_graph.keys import key_in
from copart_graph.memory import read_retired, successor_of


@dataclass(frozen=True)
class StoredView:
    id: int
    count: int
    width: int
    height: int
    taught: bool


@dataclass(frozen=True)
class StoredObject:
    id: int
    name: str
    count: int
    views: list[StoredView]  # most frequent first


def list_objects(
    tx: Transaction, collection: str, *, after: tuple[int, int] | None, limit: int
) -> list[StoredObject]:
    """A page of objects, most frequent first. `after` is the (count, id) that ended the last."""
    read_collection(tx, collection)
    later = "WHERE o.count < $n OR (o.count = $n AND o.id > $id)" if after else ""
    rows = tx.run(
        f"MATCH (o:Object {{collection: $collection}}) {later} "
        f"RETURN {bulk.columns('o', 'key', 'id', 'name', 'count')} "
        f"ORDER BY `count` DESC, id LIMIT {limit:d}",
        collection=collection,
        **({"n": after[0], "id": after[1]} if after else {}),
    )
    return _with_views(tx, rows)


def read_object(tx: Transaction, collection: str, object_id: int) -> StoredObject:
    """The object with this id, or the one that took its place."""
    read_collection(tx, collection)
    living = successor_of(object_id, read_retired(tx, collection))
    if living is None:
        raise RetiredError(
            f"Object {object_id} was retired, since other objects explain the images better. "
            "List the objects to see the current ones."
        )
    rows = bulk.read_nodes(tx, "Object", [key_in(collection, living)], "id", "name", "count")
    if not rows:
        raise MissingError(
            f"The collection '{collection}' has no object {object_id}. "
            "List its objects to see their ids."
        )
    return _with_views(tx, list(rows.values()))[0]


def read_objects(tx: Transaction, collection: str, ids: Sequence[int]) -> list[StoredObject]:
    """Those of the objects that exist, in the order given."""
    keys = [key_in(collection, object_id) for object_id in ids]
    rows = bulk.read_nodes(tx, "Object", keys, "id", "name", "count")
    return _with_views(tx, [rows[key] for key in keys if key in rows])


def read_names(tx: Transaction, collection: str) -> dict[int, str]:
    rows = tx.run(
        "MATCH (o:Object {collection: $collection}) RETURN o.id AS id, o.name AS name",
        collection=collection,
    )
    return {row["id"]: row["name"] for row in rows}


def find_named(tx: Transaction, collection: str, name: str) -> int | None:
    """The id of the oldest object with this name."""
    rows = tx.run(
        "MATCH (o:Object {collection: $collection}) WHERE o.name = $name RETURN o.id AS id",
        collection=collection,
        name=name,
    )
    return min((row["id"] for row in rows), default=None)


def set_name(tx: Transaction, collection: str, object_id: int, name: str) -> None:
    bulk.update_nodes(tx, "Object", [{"key": key_in(collection, object_id), "name": name}])


def find_view_key(tx: Transaction, collection: str, object_id: int, view_id: int | None) -> str:
    """The key of one of an object's views; without an id, of the most frequent."""
    ids = [view.id for view in read_object(tx, collection, object_id).views]
    if view_id is not None and view_id not in ids:
        raise MissingError(f"Object {object_id} has no view {view_id}. Its views are {ids}.")
    return key_in(collection, ids[0] if view_id is None else view_id)


def read_view_png(tx: Transaction, key: str) -> bytes:
    return bytes(bulk.read_nodes(tx, "View", [key], "png")[key]["png"])


def _with_views(tx: Transaction, objects: list[Row]) -> list[StoredObject]:
    if not objects:
        return []
    views: dict[str, list[StoredView]] = defaultdict(list)
    for row in tx.run(
        "UNWIND $keys AS k MATCH (o:Object {key: k}) MATCH (o)-[:HAS_VIEW]->(v:View) "
        f"RETURN k, {bulk.columns('v', *StoredView.__annotations__)} ORDER BY `count` DESC, id",
        keys=[row["key"] for row in objects],
    ):
        views[row.pop("k")].append(StoredView(**row))
    return [
        StoredObject(row["id"], row["name"], row["count"], views[row["key"]]) for row in objects
    ]
