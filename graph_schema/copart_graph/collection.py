"""Collections: each is a set of images with a memory of its own."""

import time
from dataclasses import dataclass

from copart_graph import bulk
from copart_graph.database import Transaction
from copart_graph.errors import MissingError


@dataclass(frozen=True)
class Collection:
    name: str
    created: float
    revision: int  # rises with every change to memory
    waves: int  # groups of images that discovery has considered
    next_object_id: int
    next_view_id: int
    next_background_id: int


@dataclass(frozen=True)
class Totals:
    images: int
    objects: int
    backgrounds: int
    instances: int  # of remembered objects
    unknown_instances: int


def ensure_collection(tx: Transaction, name: str) -> None:
    if not bulk.read_nodes(tx, "Collection", [name]):
        empty = Collection(name, time.time(), 0, 0, 1, 1, 1)
        bulk.create_nodes(tx, "Collection", name, [{"key": name, **vars(empty)}])


def read_collection(tx: Transaction, name: str) -> Collection:
    row = bulk.read_nodes(tx, "Collection", [name], *Collection.__annotations__).get(name)
    if row is None:
        raise MissingError(
            f"Nothing has been learned in a collection named '{name}'. "
            "Check the name, or learn some images first."
        )
    del row["key"]
    return Collection(**row)


def read_totals(tx: Transaction, name: str) -> Totals:
    def count(label: str, condition: str = "true") -> int:
        statement = (
            f"MATCH (n:{label} {{collection: $name}}) WHERE {condition} RETURN count(*) AS n"
        )
        return int(tx.run(statement, name=name)[0]["n"])

    return Totals(
        images=count("Image"),
        objects=count("Object"),
        backgrounds=count("Background"),
        instances=count("Instance", "n.object_id IS NOT NULL"),
        unknown_instances=count("Instance", "n.object_id IS NULL"),
    )


def list_collections(tx: Transaction) -> list[str]:
    return [
        row["name"] for row in tx.run("MATCH (c:Collection) RETURN c.name AS name ORDER BY name")
    ]
