"""`copart serve`."""

import signal
from contextlib import suppress
from pathlib import Path

from copart import UnreachableError
from copart_cli.terminal import note
from copart_service.ownership import FolderError
from copart_service.serving import serve


def run_serve(folder: Path, host: str, port: int) -> None:
    def announce(url: str, exposed: bool) -> None:
        note(f"Serving {folder} at {url}. The API is described at {url}/docs. Ctrl-C stops it.")
        if exposed:
            note("Anyone who can reach this port can use it. Set COPART_API_KEY to prevent that.")

    # Once uvicorn has stopped it raises the signal again, and the graph must still get closed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            serve(folder, host, port, announce)
    except FolderError as error:
        raise UnreachableError(str(error)) from error
