"""Copart's Python SDK: one client for a local data folder and for a server."""

from copart.batch import Batch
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
    Image,
    Instance,
    Job,
    Mask,
    Object,
    PartGraph,
    QueryResult,
    Rejection,
    SegmentedImage,
)

__all__ = [
    "Batch",
    "Client",
    "Collection",
    "CopartError",
    "Image",
    "InputError",
    "Instance",
    "Job",
    "JobError",
    "Mask",
    "NotFoundError",
    "Object",
    "PartGraph",
    "QueryResult",
    "Rejection",
    "RequestError",
    "SegmentedImage",
    "ServerError",
    "UnreachableError",
]
