"""Copart's server and workers as processes of their own, with their logs."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil


class Service:
    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self.process, self._log = psutil.Process(process.pid), log

    def events(self, start: str) -> list[dict[str, Any]]:
        lines = self._log.read_text("utf-8").split("\n")[:-1]
        events = (json.loads(line) for line in lines if line.startswith("{"))
        return [event for event in events if event["event"].startswith(start)]


@contextmanager
def run_service(ready: str, *arguments: str) -> Iterator[Service]:
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen([sys.executable, "-m", "copart_cli", *arguments], stderr=log)
        try:
            service = Service(process, Path(log.name))
            while not service.events(ready):
                if process.poll() is not None:
                    sys.exit(Path(log.name).read_text("utf-8"))
                time.sleep(0.1)
            yield service
        finally:
            process.terminate()
            process.wait()
