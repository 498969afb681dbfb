"""What routes take from a request: the key, the backend, a collection's name, and files."""

import secrets
from collections.abc import Callable, Collection, Coroutine, Iterable
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import Depends, File, Form, HTTPException, Path, Request, Response, UploadFile
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError

from copart.models import COLLECTION_PATTERN, MAX_FILES_PER_REQUEST
from copart_service.backend import Backend
from copart_workers.decoding import UnreadableError
from copart_workers.intake import Upload

_NAMES_BYTES = 16 << 20
_NAMES = TypeAdapter(list[str])


class GuardedRoute(APIRoute):
    """Checks the key before the body is read, and takes more files than FastAPI would.

    It also refuses parameters that the route does not have, where FastAPI would ignore them.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        parameters, fields = _names(self.dependant, "query"), _names(self.dependant, "body")

        async def guarded(request: Request) -> Response:
            check_key(request)
            _refuse_others("query parameter", request.query_params, parameters)
            if request.headers.get("content-type", "").lower().startswith("multipart/"):
                # The request keeps the parsed form, and FastAPI then finds it there.
                async with request.form(
                    max_files=MAX_FILES_PER_REQUEST, max_part_size=_NAMES_BYTES
                ) as form:
                    _refuse_others("form field", form, fields, parameters)
                    return await handle(request)
            return await handle(request)

        return guarded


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


def read_file(file: UploadFile, limit: int) -> bytes:
    if (file.size or 0) > limit:
        raise UnreadableError(
            f"the file is over the limit of {limit:,} bytes; shrink it, or raise "
            "COPART_MAX_FILE_BYTES"
        )
    file.file.seek(0)
    return file.file.read()


Uploads = Annotated[list[Upload], Depends(_uploads)]
