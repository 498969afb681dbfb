"""The wire format, defined once for the SDK and the service.

Coordinates are pixels of the image as displayed, with x to the right and y down.
"""

import warnings
from datetime import datetime
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from copart.examples import EXAMPLES

if TYPE_CHECKING:
    import networkx
    import numpy as np
    from numpy.typing import NDArray

COLLECTION_PATTERN = r"^\w[\w.-]{0,63}$"
MAX_FILES_PER_REQUEST = 5000

Box = tuple[int, int, int, int]
Point = tuple[float, float]
JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Item = TypeVar("Item")


def _add_example(schema: dict[str, Any], model: type) -> None:
    kind, _, item = model.__name__.rstrip("]").partition("[")
    example = {"items": [EXAMPLES[item]], "next": None} if item else EXAMPLES.get(kind)
    if example is not None:
        schema["examples"] = [example]


class _Model(BaseModel):
    model_config = ConfigDict(json_schema_extra=_add_example)


class Mask(_Model):
    """A mask in COCO's compressed run-length encoding."""

    size: tuple[int, int] = Field(description="The image's height and width.")
    counts: str

    def to_numpy(self) -> "NDArray[np.bool_]":
        """The mask as (height, width) booleans."""
        from pycocotools import mask as coco_mask

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # NumPy's, about pycocotools
            decoded = coco_mask.decode({"size": list(self.size), "counts": self.counts})
        mask: NDArray[np.bool_] = decoded.astype(bool)
        return mask


class Instance(_Model):
    """One thing in an image."""

    object_id: int | None = Field(description="Null where memory cannot name it.")
    view_id: int | None
    name: str
    score: float = Field(description="From 0 to 1.")
    bbox: Box = Field(description="x, y, width and height of the visible mask.")
    area: int = Field(description="Pixels in the visible mask.")
    mask: Mask
    amodal_bbox: Box
    amodal_mask: Mask = Field(description="The whole thing, hidden pixels included.")
    visible_fraction: float
    depth: int = Field(description="0 is nearest.")
    occludes: list[int] = Field(description="The depths of the instances that it partly hides.")
    pose: tuple[tuple[float, float, float], tuple[float, float, float]] | None = Field(
        description="The affine map from the view's pixels to the image's."
    )


class StoredInstance(Instance):
    """One thing in a learned image."""

    image_id: str


class Part(_Model):
    """A region of like colour."""

    id: int
    area: int
    centroid: Point
    colour: tuple[float, float, float] = Field(description="Mean RGB, 0 to 255.")
    shape: list[Point] = Field(description="Vectors from the centroid to the boundary.")
    instance: int | None = Field(None, description="The depth of the instance that it is part of.")
    mask: Mask | None = Field(None, description="Given only with a segmented image.")


class Adjacency(_Model):
    source: int
    target: int
    offset: Point = Field(description="From the source's centroid to the target's.")


class PartGraph(_Model):
    parts: list[Part]
    edges: list[Adjacency]

    def to_networkx(self) -> "networkx.Graph":
        """An undirected graph. An edge's `offset` runs from its lower node to its higher."""
        import networkx

        graph = networkx.Graph()
        for part in self.parts:
            graph.add_node(part.id, **part.model_dump(exclude={"id"}, exclude_none=True))
        graph.add_edges_from((e.source, e.target, {"offset": e.offset}) for e in self.edges)
        return graph


class Rejection(_Model):
    """A file that could not be used."""

    name: str
    reason: str


class SegmentedImage(_Model):
    name: str
    width: int
    height: int
    instances: list[Instance] = Field(description="Nearest first.")
    parts: PartGraph | None = Field(None, description="Given only when asked for.")


class Segmentation(_Model):
    images: list[SegmentedImage]
    rejected: list[Rejection]


class View(_Model):
    """One look of an object."""

    id: int
    count: int
    width: int
    height: int


class Object(_Model):
    id: int
    name: str
    count: int = Field(description="Its instances in the learned images.")
    views: list[View] = Field(description="Most frequent first.")


class Image(_Model):
    """A stored image."""

    id: str = Field(description="The hash of its bytes.")
    names: list[str] = Field(description="Every name under which it arrived.")
    width: int
    height: int
    instance_count: int
    learned: bool = Field(description="False until a job has explained it.")
    failure: str | None = Field(description="Why it was rejected after it had been stored.")


class Collection(_Model):
    name: str
    revision: int = Field(description="Rises with every change to memory.")
    images: int
    objects: int
    backgrounds: int
    instances: int = Field(description="Of remembered objects.")
    unknown_instances: int


class Job(_Model):
    id: str
    collection: str
    status: JobStatus
    stage: str = Field(description="waiting, compiling, discovering, explaining or finished.")
    progress: float = Field(description="The share of the work that is done, from 0 to 1.")
    done: int
    total: int = Field(description="The files that were accepted.")
    new_images: int = Field(description="Those that the collection did not have yet.")
    rejected: list[Rejection]
    error: str | None
    created: datetime
    started: datetime | None
    updated: datetime
    seconds_left: float | None = Field(description="At the pace so far; null until that is known.")

    @property
    def finished(self) -> bool:
        return self.status not in ("queued", "running")


class Page(_Model, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="Pass it as `cursor` for the next page.")


class Query(_Model):
    query: str = Field(description="One statement that only reads.")
    parameters: dict[str, Any] | None = None
    collection: str | None = Field(None, pattern=COLLECTION_PATTERN)


class QueryResult(_Model):
    columns: list[str]
    rows: list[list[Any]]
    truncated: bool = Field(description="Whether the server's cap on rows cut the answer short.")


class Health(_Model):
    status: Literal["ok"] = "ok"


class Problem(_Model):
    """An error, as RFC 9457 describes it."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
