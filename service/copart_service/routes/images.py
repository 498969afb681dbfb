"""A collection's learned images."""

from typing import Annotated

from fastapi import APIRouter, Query

from copart import models
from copart_graph import images
from copart_graph.collection import read_collection
from copart_graph.errors import ConflictError
from copart_graph.part_graphs import read_image_parts
from copart_service.requests import CollectionName, GuardedRoute, PageSize, TheBackend
from copart_service.wire import graph_to_wire, image_to_wire

router = APIRouter(prefix="/collections/{name}", route_class=GuardedRoute, tags=["images"])


@router.get("/images")
def list_images(
    name: CollectionName,
    backend: TheBackend,
    named: Annotated[str | None, Query(description="Only images with this name.")] = None,
    cursor: str = "",
    limit: PageSize = 100,
) -> models.Page[models.Image]:
    """Learned images, in the order of their ids."""
    with backend.store.graph.read() as tx:
        read_collection(tx, name)
        found = images.list_images(tx, name, after=cursor, limit=limit + 1, name=named)
    items = [image_to_wire(image) for image in found[:limit]]
    following = items[-1].id if len(found) > limit else None
    return models.Page[models.Image](items=items, next=following)


@router.get("/images/{image_id}/parts")
def get_image_parts(name: CollectionName, image_id: str, backend: TheBackend) -> models.PartGraph:
    """The stored part graph of a learned image."""
    with backend.store.graph.read() as tx:
        if images.read_image(tx, name, image_id).revision is None:
            raise ConflictError("This image is not learned yet. Wait for its job to finish.")
        parts = read_image_parts(tx, name, image_id)
    return graph_to_wire(parts.graph, parts.depths)
