"""Serving a data folder with uvicorn: as a server, or behind the scenes for the local client."""

import json
import secrets
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import uvicorn

from copart_graph.blobs import write_whole
from copart_graph.errors import FolderInUseError, StoreError
from copart_service.app import create_app
from copart_service.backend import Backend, embedded_backend
from copart_service.ownership import ADDRESS_FILE, Address, FolderError, FolderOwnedError
from copart_service.settings import SettingsError, read_settings

_WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@dataclass(frozen=True)
class _Owned:
    backend: Backend
    listener: socket.socket
    address: Address


def serve(folder: Path, host: str, port: int, on_ready: Callable[[str, bool], None]) -> None:
    """Serve until interrupted. `on_ready` gets the URL, and whether others can use it freely."""
    with _own(folder, host, port, private=False) as owned:
        owned.backend.runner.wake()
        bound = owned.listener.getsockname()[0]
        exposed = owned.address.token is None and not bound.startswith(("127.", "::1"))
        on_ready(owned.address.url, exposed)
        config = uvicorn.Config(create_app(owned.backend, owned.address.token), access_log=False)
        uvicorn.Server(config).run([owned.listener])


@contextmanager
def serve_in_background(folder: Path) -> Iterator[Address]:
    """Serve on loopback, to those who can read the token in the folder."""
    with _own(folder, "127.0.0.1", 0, private=True) as owned:
        app = create_app(owned.backend, owned.address.token)
        # The host program's logging is left as it is, and its own thread keeps a notebook's
        # event loop out of the way.
        server = uvicorn.Server(
            uvicorn.Config(app, log_config=None, lifespan="off", ws="none", timeout_keep_alive=3600)
        )
        thread = threading.Thread(
            target=server.run, args=([owned.listener],), name="copart-http", daemon=True
        )
        thread.start()
        try:
            yield owned.address
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def _own(folder: Path, host: str, port: int, *, private: bool) -> Iterator[_Owned]:
    with ExitStack() as stack:
        try:
            settings = read_settings()
            listener = stack.enter_context(_listen(host, port))
            backend = stack.enter_context(embedded_backend(folder, settings))
        except FolderInUseError as error:
            raise FolderOwnedError(f"{error} Stop it first, or use another data folder.") from error
        except (StoreError, SettingsError) as error:
            raise FolderError(str(error)) from error
        bound, port = listener.getsockname()[:2]
        token = secrets.token_urlsafe(32) if private or settings.api_key else None
        address = Address(_WILDCARDS.get(bound, bound), port, token)
        write_whole(folder / ADDRESS_FILE, json.dumps(vars(address)).encode())
        stack.callback((folder / ADDRESS_FILE).unlink, missing_ok=True)
        yield _Owned(backend, listener, address)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise FolderError(
            f"Cannot listen on {host} port {port}: {error.strerror}. Choose another host or port."
        ) from error
    # Accepted sockets inherit this. Without it, each small answer waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
