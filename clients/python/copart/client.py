"""The client: every call is one or more requests to the REST API."""

import io
import json
import os
import re
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar
from urllib.parse import quote

from pydantic import BaseModel, ValidationError

from copart import models
from copart.batch import Batch
from copart.connection import Connection
from copart.errors import CopartError, InputError, NotFoundError
from copart.sources import Source, find_files, read_in_groups

if TYPE_CHECKING:
    import networkx
    import PIL.Image

Model = TypeVar("Model", bound=BaseModel)

_REQUEST_BYTES = 128 << 20
_SEGMENT_FILES = 32  # few enough that an answer comes well within the time-out


class Client:
    """Copart on a server (`url`), or on a data folder on this machine (`path`)."""

    def __init__(
        self,
        url: str | None = None,
        *,
        path: str | os.PathLike[str] | None = None,
        collection: str = "default",
        api_key: str | None = None,
        timeout: float = 600,
    ) -> None:
        if (url is None) == (path is None):
            raise InputError('Give a URL or a data folder, such as Client(path="copart-data").')
        if not re.fullmatch(models.COLLECTION_PATTERN, collection):
            raise InputError(
                f"'{collection}' cannot name a collection. Use up to 64 letters, digits, dots, "
                "hyphens and underscores, with no dot or hyphen first."
            )
        self._collection = collection
        self._root = f"/v1/collections/{quote(collection)}"
        target = str(url) if path is None else Path(path).expanduser().absolute()
        self._connection = Connection(target, api_key or os.environ.get("COPART_API_KEY"), timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """In local mode this pauses an unfinished job, until the folder is next given work."""
        self._connection.close()

    def learn(self, images: "Source | Iterable[Source]") -> Batch:
        """Send images to be learned. Returns once they are stored; call `wait()` on the result."""
        unsent: list[models.Rejection] = []
        files = find_files(images, unsent.append)
        if not files and not unsent:
            raise InputError("No images were found. Give image files, or folders that hold some.")
        jobs = [
            self._call(
                models.Job,
                "POST",
                f"{self._root}/batches",
                headers={"Idempotency-Key": uuid.uuid4().hex},
                **_multipart(group),
            )
            for group in read_in_groups(
                files, models.MAX_FILES_PER_REQUEST, _REQUEST_BYTES, unsent.append
            )
        ]
        return Batch(jobs, unsent, self.job)

    def job(self, job_id: str) -> models.Job:
        return self._call(models.Job, "GET", f"/v1/jobs/{quote(job_id, safe='')}")

    def segment(
        self,
        images: "Source | Iterable[Source]",
        *,
        objects: Sequence[int] | None = None,
        region: models.Box | None = None,
        min_score: float | None = None,
        parts: bool = False,
        on_rejected: Callable[[models.Rejection], None] | None = None,
    ) -> list[models.SegmentedImage]:
        """Find remembered objects in images, which are not stored.

        An unreadable file raises `InputError`, unless `on_rejected` is there to be told of it.
        """
        reject = on_rejected or _raise_rejection
        if objects is not None and not objects:
            raise InputError("`objects` is empty, so nothing would match. Pass None for all.")
        filters = {
            "objects": objects and [int(object_id) for object_id in objects],
            "region": region and ",".join(map(str, region)),
            "min_score": min_score,
            "parts": parts,
        }
        found = []
        files = find_files(images, reject)
        for group in read_in_groups(files, _SEGMENT_FILES, _REQUEST_BYTES, reject):
            path = f"{self._root}/segment"
            answer = self._call(models.Segmentation, "POST", path, filters, **_multipart(group))
            found += answer.images
            for rejection in answer.rejected:
                reject(rejection)
        return found

    def summary(self) -> models.Collection:
        """How many images, objects and instances the collection holds."""
        return self._call(models.Collection, "GET", self._root)

    def objects(self) -> list[models.Object]:
        """All remembered objects, most frequent first."""
        return list(self._pages(models.Page[models.Object], f"{self._root}/objects"))

    def object(self, object_id: int) -> models.Object:
        """One object. A retired id gives the object that took its place."""
        return self._call(models.Object, "GET", f"{self._root}/objects/{object_id:d}")

    def object_picture(self, object_id: int, view: int | None = None) -> "PIL.Image.Image":
        """An RGBA cut-out of one of an object's views; by default, of the most frequent."""
        import PIL.Image

        path = f"{self._root}/objects/{object_id:d}/picture"
        response = self._connection.request("GET", path, params=_given({"view": view}))
        return PIL.Image.open(io.BytesIO(response.content))

    def object_graph(self, object_id: int, view: int | None = None) -> "networkx.Graph":
        """The part graph of one of an object's views; by default, of the most frequent."""
        path = f"{self._root}/objects/{object_id:d}/parts"
        return self._call(models.PartGraph, "GET", path, {"view": view}).to_networkx()

    def images(self, name: str | None = None) -> Iterator[models.Image]:
        """The learned images, or those that arrived under one name."""
        return self._pages(models.Page[models.Image], f"{self._root}/images", named=name)

    def image_graph(self, name_or_id: str) -> "networkx.Graph":
        """The part graph of a learned image. For any other, use `segment(..., parts=True)`."""
        ids = [image.id for image in self.images(name_or_id)]
        if len(ids) > 1:
            raise InputError(
                f"Several images are named '{name_or_id}'. Use an id: {', '.join(ids)}."
            )
        if not ids and not re.fullmatch(r"[0-9a-f]+", name_or_id):
            message = f"No learned image is named '{name_or_id}'. images() lists their names."
            raise NotFoundError(message, 404)
        path = f"{self._root}/images/{ids[0] if ids else name_or_id}/parts"
        return self._call(models.PartGraph, "GET", path).to_networkx()

    def query(self, cypher: str, parameters: Mapping[str, Any] | None = None) -> models.QueryResult:
        """Run read-only Cypher, with `$collection` bound to this client's collection."""
        body = {
            "query": cypher,
            "parameters": dict(parameters or {}),
            "collection": self._collection,
        }
        try:
            content = json.dumps(body, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"Parameters must be plain JSON values: {error}.") from error
        headers = {"Content-Type": "application/json"}
        return self._call(
            models.QueryResult, "POST", "/v1/cypher", content=content, headers=headers
        )

    def _pages(
        self, model: type[models.Page[Model]], path: str, **filters: str | None
    ) -> Iterator[Model]:
        cursor = None
        while True:
            page = self._call(model, "GET", path, {"cursor": cursor, "limit": 1000, **filters})
            yield from page.items
            if (cursor := page.next) is None:
                return

    def _call(
        self,
        model: type[Model],
        method: str,
        path: str,
        params: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Model:
        response = self._connection.request(method, path, params=_given(params or {}), **options)
        try:
            return model.model_validate_json(response.content)
        except ValidationError as error:
            raise CopartError(
                f"The answer from {response.url} cannot be read. Check that it is a Copart server "
                "of the same release as this client."
            ) from error


def _multipart(group: Sequence[tuple[str, bytes]]) -> dict[str, Any]:
    # Names travel as JSON, because a multipart header cannot carry every character unchanged.
    return {
        "data": {"names": json.dumps([name for name, _ in group])},
        "files": [("files", ("image", data, "application/octet-stream")) for _, data in group],
    }


def _given(params: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in params.items() if value is not None}


def _raise_rejection(rejection: models.Rejection) -> None:
    raise InputError(f"{rejection.name}: {rejection.reason}")
