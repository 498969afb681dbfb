"""A collection's memory."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from copart import models
from copart_graph import objects
from copart_graph.collection import read_collection, read_totals
from copart_graph.part_graphs import read_part_graphs
from copart_service.requests import CollectionName, GuardedRoute, PageSize, TheBackend
from copart_service.wire import graph_to_wire, object_to_wire

router = APIRouter(prefix="/collections/{name}", route_class=GuardedRoute, tags=["memory"])

ViewId = Annotated[int | None, Query(description="By default, the most frequent view.")]


@router.get("")
def get_collection(name: CollectionName, backend: TheBackend) -> models.Collection:
    with backend.store.graph.read() as tx:
        revision, totals = read_collection(tx, name).revision, read_totals(tx, name)
    return models.Collection(name=name, revision=revision, **vars(totals))


@router.get("/objects")
def list_objects(
    name: CollectionName,
    backend: TheBackend,
    cursor: Annotated[str | None, Query(pattern=r"^[0-9]{1,18}-[0-9]{1,18}$")] = None,
    limit: PageSize = 100,
) -> models.Page[models.Object]:
    """Remembered objects, most frequent first."""
    after = None
    if cursor:
        count, object_id = cursor.split("-")
        after = int(count), int(object_id)
    with backend.store.graph.read() as tx:
        found = objects.list_objects(tx, name, after=after, limit=limit + 1)
    items = [object_to_wire(stored) for stored in found[:limit]]
    following = f"{items[-1].count}-{items[-1].id}" if len(found) > limit else None
    return models.Page[models.Object](items=items, next=following)


@router.get("/objects/{object_id}")
def get_object(name: CollectionName, object_id: int, backend: TheBackend) -> models.Object:
    """One object. A retired id gives its successor, or 410 if it has none."""
    with backend.store.graph.read() as tx:
        return object_to_wire(objects.read_object(tx, name, object_id))


@router.get(
    "/objects/{object_id}/picture",
    response_class=Response,
    responses={200: {"content": {"image/png": {}}}},
)
def get_object_picture(
    name: CollectionName, object_id: int, backend: TheBackend, view: ViewId = None
) -> Response:
    """An RGBA cut-out of one of the object's views."""
    with backend.store.graph.read() as tx:
        png = objects.read_view_png(tx, objects.find_view_key(tx, name, object_id, view))
    return Response(png, media_type="image/png")


@router.get("/objects/{object_id}/parts")
def get_object_parts(
    name: CollectionName, object_id: int, backend: TheBackend, view: ViewId = None
) -> models.PartGraph:
    """The part graph of one of the object's views."""
    with backend.store.graph.read() as tx:
        key = objects.find_view_key(tx, name, object_id, view)
        return graph_to_wire(read_part_graphs(tx, "View", [key])[key])
