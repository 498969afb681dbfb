"""What routes take from a request: the key, the backend, a collection's name, and files."""

import secrets
from collections.abc import Callable, Collection, Coroutine, Iterable
from contextlib import AsyncExitStack
from functools import partial
from typing import Annotated, Any, Literal

import starlette.datastructures
from fastapi import Depends, File, Form, HTTPException, Path, Request, Response, UploadFile
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError

from copart.models import COLLECTION_PATTERN
from copart_service.admission import Work
from copart_service.backend import Backend
from copart_service.bodies import Multipart, SpooledFile, open_spool, within_limit
from copart_workers.decoding import UnreadableError
from copart_workers.intake import Upload

_NAMES = TypeAdapter(list[str])
# By route. Any other that takes a file counts as "images", and the rest are light.
_WORK: dict[str, Work] = {
    "learn": "batches",
    "unpack_collection": "archives",
    "add_instance": "images",
    "relabel_instance": "images",
    "remove_instance": "images",
    "get_image_picture": "pictures",
    "run_query": "queries",
    "check_collection": "queries",
}


class GuardedRoute(APIRoute):
    """Checks the key and the limits before the body is read, and has heavy work wait its turn.

    It also refuses parameters that the route does not have, where FastAPI would ignore them.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        parameters, fields = _names(self.dependant, "query"), _names(self.dependant, "body")
        takes_files = bool(fields & {"file", "files"})
        work = _WORK.get(self.name, "images" if takes_files else None)

        async def guarded(request: Request) -> Response:
            check_key(request)
            _refuse_others("query parameter", request.query_params, parameters)
            settings, admission = _backend(request).settings, request.app.state.admission
            if work is None:
                return await handle(within_limit(request, settings, "max_json_bytes"))
            async with AsyncExitStack() as stack:
                stack.enter_context(admission.lanes[work].place())
                if work == "archives":  # the route stores the body as it arrives
                    request = within_limit(request, settings, "max_archive_bytes")
                elif takes_files and _is_multipart(request):
                    widen = stack.enter_context(admission.spool_room())
                    request = within_limit(request, settings, "max_request_bytes", widen)
                    await self.before_upload(request)
                    form = await Multipart(settings, stack.enter_context(open_spool())).read(
                        request
                    )
                    _refuse_others("form field", form, fields, parameters)
                    request._form = form  # where FastAPI looks before it parses
                else:
                    request = within_limit(request, settings, "max_json_bytes")
                    await request.body()
                await stack.enter_async_context(admission.lanes[work].turn())
                return await handle(request)

        return guarded

    async def before_upload(self, request: Request) -> None:
        """The last chance to refuse a request whose files have not been read."""


def _is_multipart(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


def _names(dependant: Dependant, place: Literal["query", "body"]) -> set[str]:
    names = {name for each in dependant.dependencies for name in _names(each, place)}
    for field in dependant.query_params if place == "query" else dependant.body_params:
        names.update(getattr(field.field_info.annotation, "model_fields", [field.alias]))
    return names


def _refuse_others(
    kind: str, given: Iterable[str], known: set[str], in_query: Collection[str] = ()
) -> None:
    for name in sorted(set(given) - known):
        remedy = f"It takes {', '.join(sorted(known)) or 'none'}."
        if name in in_query:
            remedy = "Give that in the URL, as a query parameter."
        raise HTTPException(422, f"This route has no {kind} '{name[:80]}'. {remedy}")


def check_key(request: Request) -> None:
    keys: list[str] = request.app.state.keys
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    offered = given.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
    if keys and not any(secrets.compare_digest(offered, key.encode()) for key in keys):
        raise HTTPException(
            401,
            "This server needs its API key. Set COPART_API_KEY, or send it as "
            "'Authorization: Bearer KEY'.",
            {"WWW-Authenticate": "Bearer"},
        )


def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


TheBackend = Annotated[Backend, Depends(_backend)]
BoxField = Annotated[
    str | None,
    Form(description="x,y,width,height. By default, the whole image.", examples=["2,1,3,3"]),
]
CollectionName = Annotated[
    str, Path(pattern=COLLECTION_PATTERN, description="The collection.", examples=["default"])
]


def _uploads(
    backend: TheBackend,
    files: Annotated[list[UploadFile], File(description="The images.")],
    names: Annotated[
        str | None,
        Form(
            description="A JSON list of names to use in place of the files' own.",
            examples=['["shelf/a.png"]'],
        ),
    ] = None,
) -> list[Upload]:
    try:
        given = _NAMES.validate_json(names) if names else [file.filename or "" for file in files]
        named = list(zip(given, files, strict=True))
    except (ValidationError, ValueError):
        raise HTTPException(422, "names: give a JSON list with one string for each file.") from None
    limit = backend.settings.max_file_bytes
    return [Upload(name or "unnamed", partial(read_file, file, limit)) for name, file in named]


def read_file(file: starlette.datastructures.UploadFile, limit: int) -> bytes:
    assert isinstance(file, SpooledFile)
    if file.size > limit:
        raise UnreadableError(
            f"the file is over the limit of {limit:,} bytes; shrink it, or raise "
            "COPART_MAX_FILE_BYTES"
        )
    return file.content()


Uploads = Annotated[list[Upload], Depends(_uploads)]
