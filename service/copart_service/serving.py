"""Serving with uvicorn: as a server, or behind the scenes for the local client."""

import json
import logging
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from copart_graph.blobs import write_whole
from copart_graph.errors import FolderInUseError, StoreError
from copart_service.app import create_app
from copart_service.backend import embedded_backend
from copart_service.middleware import is_loopback
from copart_service.ownership import ADDRESS_FILE, Address, FolderError, FolderOwnedError
from copart_service.settings import Settings, SettingsError, read_settings

_log = logging.getLogger("copart")
_WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}
# Longer than clients and proxies keep a connection, or it could close under their next request.
_KEEP_ALIVE_SECONDS = 95
_LAST_REQUESTS_SECONDS = 3  # for those under way when the server is told to stop


def serve(folder: Path | None, host: str, port: int, settings: Settings) -> None:
    """Serve a data folder, or else the production servers, until interrupted."""
    settings.refuse_empty_key()
    if settings.device in ("cuda", "mps"):
        settings.models().find_device()  # to fail now, and not with the first photo
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(host, port, settings))
        if folder is None:
            from copart_service.production import production_backend

            backend = stack.enter_context(production_backend(settings))
            app = create_app(backend, loopback=is_loopback(listener.getsockname()[0]))
        else:
            app, _ = stack.enter_context(_own(folder, listener, settings, private=False))
            app.state.backend.runner.wake()
        url = _address(listener, None).url
        _log.info(
            "Serving %s. Open the page at %s/ or read about the API at %s/docs. Ctrl-C stops it.",
            *(folder or "Neo4j", url, url),
            extra={"url": url},
        )
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=_LAST_REQUESTS_SECONDS,
        )
        uvicorn.Server(config).run([listener])


@contextmanager
def serve_in_background(folder: Path) -> Iterator[Address]:
    """Serve on loopback, to those who can read the token in the folder."""
    with ExitStack() as stack:
        try:
            settings = read_settings()
            listener = stack.enter_context(_listen("127.0.0.1", 0, settings))
        except SettingsError as error:
            raise FolderError(str(error)) from error
        app, address = stack.enter_context(_own(folder, listener, settings, private=True))
        # The host program's logging is left as it is, and its own thread keeps a notebook's
        # event loop out of the way.
        server = uvicorn.Server(
            uvicorn.Config(app, log_config=None, lifespan="off", ws="none", timeout_keep_alive=3600)
        )
        thread = threading.Thread(
            target=server.run, args=([listener],), name="copart-http", daemon=True
        )
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            thread.join()


def check_exposure(address: str, settings: Settings) -> None:
    """Raise unless it is safe, or asked for, to listen on this IP address."""
    if not (is_loopback(address) or settings.api_key or settings.allow_no_key):
        raise SettingsError(
            f"Anyone who can reach {address} could read and delete your data. Set COPART_API_KEY, "
            "or pass --allow-no-key if something else guards the port."
        )


@contextmanager
def _own(
    folder: Path, listener: socket.socket, settings: Settings, *, private: bool
) -> Iterator[tuple[FastAPI, Address]]:
    with ExitStack() as stack:
        try:
            backend = stack.enter_context(embedded_backend(folder, settings))
        except FolderInUseError as error:
            raise FolderOwnedError(f"{error} Stop it first, or use another data folder.") from error
        except StoreError as error:
            raise FolderError(str(error)) from error
        token = secrets.token_urlsafe(32) if private or settings.api_key else None
        address = _address(listener, token)
        write_whole(folder / ADDRESS_FILE, json.dumps(vars(address)).encode())
        stack.callback((folder / ADDRESS_FILE).unlink, missing_ok=True)
        yield create_app(backend, token, loopback=is_loopback(listener.getsockname()[0])), address


def _address(listener: socket.socket, token: str | None) -> Address:
    bound, port = listener.getsockname()[:2]
    return Address(_WILDCARDS.get(bound, bound), port, token)


def _listen(host: str, port: int, settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        address = str(socket.getaddrinfo(host, port, family)[0][4][0])
        check_exposure(address, settings)
        listener = socket.create_server((address, port), family=family)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SettingsError(
            f"Cannot listen on {host} port {port}: {cause}. Choose another host or port."
        ) from error
    # Accepted sockets inherit this. Without it, each small answer waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
