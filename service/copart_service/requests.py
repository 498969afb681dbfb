"""What routes take from a request: the key, the backend, a collection's name, and files."""

import secrets
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Annotated, Any

from fastapi import Depends, File, Form, HTTPException, Path, Request, Response, UploadFile
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError

from copart.models import COLLECTION_PATTERN, MAX_FILES_PER_REQUEST
from copart_service.backend import Backend
from copart_workers.decoding import UnreadableError
from copart_workers.intake import Upload

_NAMES_BYTES = 16 << 20
_NAMES = TypeAdapter(list[str])


class GuardedRoute(APIRoute):
    """Checks the key before the body is read, and takes more files than FastAPI would."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            check_key(request)
            if request.headers.get("content-type", "").lower().startswith("multipart/"):
                # The request keeps the parsed form, and FastAPI then finds it there.
                async with request.form(
                    max_files=MAX_FILES_PER_REQUEST, max_part_size=_NAMES_BYTES
                ):
                    return await handle(request)
            return await handle(request)

        return guarded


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
    return [Upload(name or "unnamed", partial(_read, file, limit)) for name, file in named]


def _read(file: UploadFile, limit: int) -> bytes:
    if (file.size or 0) > limit:
        raise UnreadableError(
            f"the file is over the limit of {limit:,} bytes; shrink it, or raise "
            "COPART_MAX_FILE_BYTES"
        )
    file.file.seek(0)
    return file.file.read()


Uploads = Annotated[list[Upload], Depends(_uploads)]
