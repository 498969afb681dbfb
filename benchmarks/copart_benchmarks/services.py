"""Copart's server and workers as processes of their own, with their logs."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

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
        command = [sys.executable, "-m", "copart_cli", *arguments]
        process = subprocess.Popen(command, stderr=log, env=os.environ | {"COPART_ENV_FILE": ""})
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


def listener_of(url: str) -> list[psutil.Process]:
    """The process on this machine that serves a URL, if it can be seen."""
    port = urlsplit(url).port
    sockets = psutil.net_connections("tcp")
    pids = {s.pid for s in sockets if s.status == "LISTEN" and s.laddr and s.laddr.port == port}
    return [psutil.Process(pid) for pid in pids if pid]


def cpu_seconds(groups: dict[str, list[psutil.Process]]) -> dict[str, float]:
    used = {
        name: sum(sum(p.cpu_times()[:2]) for root in roots for p in (root, *root.children(True)))
        for name, roots in groups.items()
    }
    machine = psutil.cpu_times()
    return used | {"other": machine.user + machine.system + machine.nice - sum(used.values())}
