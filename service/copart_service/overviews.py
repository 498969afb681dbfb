"""A collection's totals and objects. They need only the graph, so a command imports little."""

from dataclasses import asdict

from copart import models
from copart_graph import objects
from copart_graph.collection import read_collection, read_totals
from copart_graph.database import Transaction
from copart_graph.store import Store


def summarise(store: Store, name: str) -> models.Collection:
    def read(tx: Transaction) -> models.Collection:
        stored = read_collection(tx, name)
        return models.Collection.model_validate(vars(stored) | vars(read_totals(tx, name)))

    return store.graph.glance(name, read)


def list_objects(
    store: Store, name: str, *, cursor: str | None, limit: int, include_hidden: bool
) -> models.Page[models.Object]:
    after = None
    if cursor:
        count, object_id = cursor.split("-")
        after = int(count), int(object_id)

    def read(tx: Transaction) -> list[objects.StoredObject]:
        return objects.list_objects(tx, name, after=after, limit=limit + 1, hidden=include_hidden)

    found = store.graph.glance(name, read)
    last = found[limit - 1] if len(found) > limit else None
    return models.Page[models.Object](
        items=list(map(object_to_wire, found[:limit])),
        next=f"{last.count}-{last.id}" if last else None,
    )


def object_to_wire(stored: objects.StoredObject) -> models.Object:
    return models.Object.model_validate(asdict(stored) | {"priority": stored.priority})
