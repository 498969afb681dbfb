"""HTTP to a Copart service, which may be a server or the owner of a data folder."""

import atexit
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import httpx

from copart.errors import (
    CopartError,
    InputError,
    NotFoundError,
    RequestError,
    ServerError,
    UnreachableError,
)
from copart.local import reach_folder

_HANDOVERS = 5  # times that one request follows a data folder to a new owner
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class Connection:
    def __init__(self, target: str | Path, api_key: str | None, timeout: float) -> None:
        self._target, self._api_key, self._timeout = target, api_key, timeout
        self._resources = ExitStack()
        self._lock = threading.Lock()
        self._closed = False
        self._http = self._open()
        atexit.register(self.close)  # an open graph must not be torn down mid-write

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Send a request that is safe to repeat, and raise if it is refused."""
        handovers = _HANDOVERS if isinstance(self._target, Path) else 0
        while True:
            if self._closed:
                raise CopartError("This client is closed. Make a new one.")
            http = self._http
            try:
                return _checked(http.request(method, path, **options))
            except httpx.TimeoutException as error:
                raise UnreachableError(
                    f"{http.base_url} did not answer in time. Check that it runs and is not "
                    "overloaded, or raise the client's timeout."
                ) from error
            except httpx.TransportError as error:
                if not handovers:
                    raise UnreachableError(
                        f"{http.base_url} cannot be reached: {error}. Check the URL, and that "
                        "`copart serve` is running."
                    ) from error
                handovers -= 1
                self._reopen(http)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            atexit.unregister(self.close)
            self._resources.close()

    def _reopen(self, broken: httpx.Client) -> None:
        """The folder's owner has gone: join the next one, or become it."""
        with self._lock:
            if self._http is broken and not self._closed:
                self._resources.close()
                self._http = self._open()

    def _open(self) -> httpx.Client:
        if isinstance(self._target, Path):
            text, key = self._resources.enter_context(reach_folder(self._target))
        else:
            text, key = self._target, self._api_key
        url = _parse_url(text)
        http = httpx.Client(
            base_url=url,
            headers={b"Authorization": f"Bearer {key.strip()}".encode()} if key else {},
            timeout=httpx.Timeout(self._timeout, connect=min(self._timeout, 10)),
            trust_env=url.host not in _LOOPBACK,  # a proxy cannot reach this machine's loopback
        )
        return self._resources.enter_context(http)


def _parse_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        if url.scheme in ("http", "https") and url.host:
            return url
    except httpx.InvalidURL:
        pass
    raise InputError(
        f"'{text}' is not a server's URL. Write it like http://localhost:8000, or give a data "
        "folder as a path."
    )


def _checked(response: httpx.Response) -> httpx.Response:
    if response.is_success:
        return response
    status = response.status_code
    try:
        message = str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        message = f"{response.url} answered {status}. Check that it is a Copart server."
    if status in (404, 410):
        raise NotFoundError(message, status)
    raise (ServerError if response.is_server_error else RequestError)(message, status)
