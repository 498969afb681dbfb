"""Serves the web page. Its files hold no user's data, so they need no key."""

import hashlib
from pathlib import Path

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


@router.get("/page/{file}")
def page_file(file: str, request: Request) -> Response:
    path = next((path for path in _FOLDER.iterdir() if path.name == file), None)
    if path is None or path.suffix not in _MEDIA_TYPES:
        raise HTTPException(404)
    content = path.read_bytes()
    headers = _HEADERS | {"ETag": f'"{hashlib.sha256(content).hexdigest()[:32]}"'}
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[path.suffix])
