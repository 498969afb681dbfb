"""Every error as an RFC 9457 problem document."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from copart.models import Problem
from copart_graph.errors import (
    ConflictError,
    MissingError,
    QueryError,
    RetiredError,
    StoreError,
    UnavailableError,
)

_MEDIA_TYPE = "application/problem+json"
_STATUSES = {MissingError: 404, RetiredError: 410, ConflictError: 409, QueryError: 400}

DOCUMENTED: dict[int | str, dict[str, Any]] = {
    status: {"description": text, "content": {_MEDIA_TYPE: {"schema": Problem.model_json_schema()}}}
    for status, text in (("4XX", "The request was refused."), ("5XX", "The server is at fault."))
}


def answer_errors_as_problems(app: FastAPI) -> None:
    @app.exception_handler(StoreError)
    def store_error(request: Request, error: StoreError) -> JSONResponse:
        status = next((s for kind, s in _STATUSES.items() if isinstance(error, kind)), 503)
        passing = isinstance(error, UnavailableError)
        return problem(status, str(error), {"Retry-After": "1"} if passing else None)

    @app.exception_handler(HTTPException)
    def http_error(request: Request, error: HTTPException) -> JSONResponse:
        return problem(error.status_code, error.detail, error.headers)

    @app.exception_handler(RequestValidationError)
    def invalid_request(request: Request, error: RequestValidationError) -> JSONResponse:
        faults = (f"{'.'.join(map(str, e['loc']))}: {e['msg']}." for e in error.errors()[:5])
        return problem(422, " ".join(faults))

    @app.exception_handler(Exception)
    def unexpected_error(request: Request, error: Exception) -> JSONResponse:
        return problem(500, f"Copart failed with {type(error).__name__}. Its log has the details.")


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    detail = detail.encode(errors="backslashreplace").decode()  # it may quote broken text
    document = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
    return JSONResponse(document.model_dump(), status, headers, _MEDIA_TYPE)
