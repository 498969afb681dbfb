"""Serves the web page. Its files hold no user's data, so they need no key."""

import hashlib
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path, PurePath

from fastapi import APIRouter, HTTPException, Request, Response

_FOLDER = Path(__file__).with_name("page")
# Not from `mimetypes`: on Windows that may call a script plain text, which browsers do not run.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",  # or an upgrade could mix old modules with new ones
}

router = APIRouter(include_in_schema=False)


@router.get("/")
def page(request: Request) -> Response:
    return page_file("index.html", request)


@router.get("/page/access")
async def page_access(request: Request) -> dict[str, bool]:
    """Lets the page ask for the key before it has been refused."""
    return {"key_needed": bool(request.app.state.keys)}


@router.get("/page/{file:path}")
def page_file(file: str, request: Request) -> Response:
    if file not in _files():
        raise HTTPException(404)
    content = _files()[file].read_bytes()
    headers = _HEADERS | {"ETag": f'"{hashlib.sha256(content).hexdigest()[:32]}"'}
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[PurePath(file).suffix])


@cache
def _files() -> dict[str, Traversable]:
    """Vue comes with a Python package, so that installing needs neither Node nor a build."""
    own = (path for path in _FOLDER.rglob("*") if path.suffix in _MEDIA_TYPES)
    vue = files("trame_client") / "module" / "vue3-www" / "vue.global.js"
    return {vue.name: vue} | {path.relative_to(_FOLDER).as_posix(): path for path in own}
