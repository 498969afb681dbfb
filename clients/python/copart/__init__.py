"""Copart's Python SDK: one client for a local data folder and for a server."""

from copart.async_client import AsyncClient
from copart.batch import AsyncBatch, Batch
from copart.client import Client
from copart.errors import (
    CopartError,
    InputError,
    JobError,
    NotFoundError,
    RequestError,
    ServerError,
    UnreachableError,
)
from copart.models import (
    Collection,
    ConfiguredCollection,
    Duplicates,
    Image,
    Instance,
    Job,
    LikeInstance,
    LikeObject,
    Mask,
    Object,
    PartGraph,
    QueryResult,
    Rejection,
    SearchResult,
    SegmentedImage,
    StoredInstance,
    TaughtObject,
)

__all__ = [
    "AsyncBatch",
    "AsyncClient",
    "Batch",
    "Client",
    "Collection",
    "ConfiguredCollection",
    "CopartError",
    "Duplicates",
    "Image",
    "InputError",
    "Instance",
    "Job",
    "JobError",
    "LikeInstance",
    "LikeObject",
    "Mask",
    "NotFoundError",
    "Object",
    "PartGraph",
    "QueryResult",
    "Rejection",
    "RequestError",
    "SearchResult",
    "SegmentedImage",
    "ServerError",
    "StoredInstance",
    "TaughtObject",
    "UnreachableError",
]
