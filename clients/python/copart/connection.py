"""Sending calls over HTTP, with retries: once for plain code, and once for asyncio."""

import asyncio
import random
import time
from collections.abc import AsyncIterator, Iterator
from typing import IO, Any, TypeVar

import httpx
from pydantic import ValidationError

from copart.calls import Answer, Call
from copart.endpoint import Address, Endpoint
from copart.errors import NotFoundError, RequestError, ServerError, UnreachableError
from copart.models import PROBLEM_PREFIX, Page, Problem
from copart.zips import chunks_of

Item = TypeVar("Item")

_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 60
_PROXY_FAULTS = (502, 504)


class Connection:
    def __init__(self, endpoint: Endpoint, timeout: float, retries: int) -> None:
        self._endpoint, self._retries = endpoint, retries
        endpoint.address()
        self._http = httpx.Client(**_client_options(endpoint, timeout))

    def send(self, call: Call[Answer]) -> Answer:
        attempts = _Attempts(self._retries)
        while True:
            address = self._endpoint.address()
            try:
                response = self._request(call, address)
            except httpx.TransportError as error:
                pause = attempts.pause_after_error(error, address)
                self._endpoint.forget(address)
            else:
                if attempts.is_final(response):
                    return call.read(attempts.checked(response))
                pause = attempts.pause_after_refusal(response)
            time.sleep(pause)

    def pages(self, call: Call[Page[Item]]) -> Iterator[Item]:
        cursor = None
        while True:
            page = self.send(call.page(cursor))
            yield from page.items
            if (cursor := page.next) is None:
                return

    def close(self) -> None:
        self._http.close()
        self._endpoint.close()

    def _request(self, call: Call[Any], address: Address) -> httpx.Response:
        body: dict[str, Any] = {"content": chunks_of(call.upload)} if call.upload else {}
        with self._http.stream(**_arguments(call, address), **body) as response:
            if call.download and response.is_success:
                _rewind(call.download).writelines(response.iter_bytes())
            else:
                response.read()
        return response


class AsyncConnection:
    def __init__(self, endpoint: Endpoint, timeout: float, retries: int) -> None:
        self._endpoint, self._retries = endpoint, retries
        self._http = httpx.AsyncClient(**_client_options(endpoint, timeout))

    async def send(self, call: Call[Answer]) -> Answer:
        attempts = _Attempts(self._retries)
        while True:
            address = await asyncio.to_thread(self._endpoint.address)
            try:
                response = await self._request(call, address)
            except httpx.TransportError as error:
                pause = attempts.pause_after_error(error, address)
                await asyncio.to_thread(self._endpoint.forget, address)
            else:
                if attempts.is_final(response):
                    return call.read(attempts.checked(response))
                pause = attempts.pause_after_refusal(response)
            await asyncio.sleep(pause)

    async def pages(self, call: Call[Page[Item]]) -> AsyncIterator[Item]:
        cursor = None
        while True:
            page = await self.send(call.page(cursor))
            for item in page.items:
                yield item
            if (cursor := page.next) is None:
                return

    async def close(self) -> None:
        await self._http.aclose()
        await asyncio.to_thread(self._endpoint.close)

    async def _request(self, call: Call[Any], address: Address) -> httpx.Response:
        body: dict[str, Any] = {"content": _chunks_off_loop(call.upload)} if call.upload else {}
        async with self._http.stream(**_arguments(call, address), **body) as response:
            if call.download and response.is_success:
                file = _rewind(call.download)
                async for chunk in response.aiter_bytes():
                    await asyncio.to_thread(file.write, chunk)
            else:
                await response.aread()
        return response


class _Attempts:
    """Whether to try one call again, and how soon."""

    def __init__(self, retries: int) -> None:
        self._retries, self._failed = retries, 0

    def pause_after_error(self, error: httpx.TransportError, address: Address) -> float:
        if isinstance(error, httpx.ReadTimeout | httpx.WriteTimeout):
            raise UnreachableError(
                f"{address.url} did not answer in time. Check that it runs and is not "
                "overloaded, or raise the client's timeout."
            ) from error
        if self._failed >= self._retries:
            raise UnreachableError(
                f"{address.url} cannot be reached: {error}. Check the URL, and that "
                "`copart serve` is running."
            ) from error
        return self._pause(0)

    def is_final(self, response: httpx.Response) -> bool:
        status = response.status_code
        busy = status == 429 or (status == 503 and "Retry-After" in response.headers)
        return self._failed >= self._retries or not (busy or status in _PROXY_FAULTS)

    def pause_after_refusal(self, response: httpx.Response) -> float:
        asked = response.headers.get("Retry-After", "")
        return self._pause(int(asked) if asked.isdecimal() else 0)

    def checked(self, response: httpx.Response) -> httpx.Response:
        if response.is_success:
            return response
        status, problem = response.status_code, _problem_in(response)
        kind = problem.type.removeprefix(PROBLEM_PREFIX) if problem else None
        if kind == "not-found" and self._failed and response.request.method == "DELETE":
            return response  # an earlier try deleted it
        if problem is None or kind == "no-such-route":
            message = (
                f"{response.url.copy_with(query=None)} answered {status}, which Copart's API would "
                "not. Check the URL: it is the server's own, like http://localhost:8000, "
                "without /v1."
            )
        else:
            message = problem.detail
        if kind in ("not-found", "retired"):
            raise NotFoundError(message, status, kind)
        raise (ServerError if response.is_server_error else RequestError)(message, status, kind)

    def _pause(self, at_least: float) -> float:
        doubled = _FIRST_PAUSE_SECONDS * (1 << min(self._failed, 16)) * random.uniform(0.75, 1.25)
        self._failed += 1
        return min(max(at_least, doubled), _LONGEST_PAUSE_SECONDS)


def _rewind(file: IO[bytes]) -> IO[bytes]:
    """An earlier try may have broken off."""
    file.seek(0)
    file.truncate()
    return file


async def _chunks_off_loop(file: IO[bytes]) -> AsyncIterator[bytes]:
    chunks = chunks_of(file)
    while chunk := await asyncio.to_thread(next, chunks, b""):
        yield chunk


def _problem_in(response: httpx.Response) -> Problem | None:
    """Copart's own account of an error. A proxy or another server gives none."""
    try:
        problem = Problem.model_validate_json(response.content)
    except ValidationError:
        return None
    return problem if problem.type.startswith(PROBLEM_PREFIX) else None


def _client_options(endpoint: Endpoint, timeout: float) -> dict[str, Any]:
    return {
        "timeout": httpx.Timeout(timeout, connect=min(timeout, 10)),
        "trust_env": endpoint.may_use_proxy,
    }


def _arguments(call: Call[Any], address: Address) -> dict[str, Any]:
    arguments = call.arguments
    headers = {**arguments.get("headers", {}), **address.headers}
    return arguments | {"url": address.url + call.path, "headers": headers}
