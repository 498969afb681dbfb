"""The production deployment: Neo4j, Redis and shared image bytes. It needs the production extra."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from copart_graph.blobs import FolderBlobs
from copart_graph.bolt import Neo4jDatabase
from copart_graph.errors import UnavailableError
from copart_graph.s3 import S3Blobs
from copart_graph.schema import migrate
from copart_graph.store import Store
from copart_service.admission import PixelBudget
from copart_service.backend import Backend
from copart_service.settings import Servers, Settings, SettingsError
from copart_workers.broker import Broker, CeleryRunner, Queue
from copart_workers.recall import Recall
from copart_workers.worker import run_worker

_log = logging.getLogger("copart")


@contextmanager
def production_backend(settings: Settings) -> Iterator[Backend]:
    servers = settings.servers()
    store = _connect(servers)
    with closing(store.graph), closing(Broker(servers.redis_url)) as broker:
        _wait_for(settings, lambda: migrate(store.graph), broker.queue_depths, store.blobs.check)
        with (
            ThreadPoolExecutor(settings.threads, "copart-segment") as segmenters,
            closing(CeleryRunner(store, broker, settings.lease_seconds)) as runner,
        ):
            yield Backend(
                settings,
                store,
                runner,
                Recall(settings.models()),
                segmenters,
                PixelBudget(settings.max_pixels),
            )


def work(settings: Settings, queues: Sequence[Queue], processes: int | None) -> int:
    """Run a worker until it is told to stop. Returns the exit status."""
    servers = settings.servers()
    models = settings.models()
    if "gpu" in queues:  # it takes all the work, so it must not start unless it can do that
        models = replace(models, device=models.find_device())
    elif models.device in ("auto", "cpu"):
        models = replace(models, device="cpu")
    else:
        raise SettingsError(
            f"A worker on the {models.device} device takes the GPU queue. Add --queue gpu, or "
            "choose --device cpu."
        )
    broker = Broker(servers.redis_url)
    # The S3 client's threads would not survive the fork, so this process never uses it.
    with closing(_connect(servers).graph) as graph:
        _wait_for(settings, lambda: migrate(graph), broker.queue_depths)
    return run_worker(
        lambda: _connect(servers),
        broker,
        queues,
        processes=processes or (1 if "gpu" in queues else os.cpu_count() or 1),
        threads=settings.threads if "gpu" in queues else 1,
        models=models,
        lease_seconds=settings.lease_seconds,
        alive_file=settings.alive_file,
    )


def _connect(servers: Servers) -> Store:
    """Nothing is contacted until it is used."""
    place = servers.image_store
    blobs = S3Blobs(place) if place.startswith("s3://") else FolderBlobs(Path(place).expanduser())
    return Store(Neo4jDatabase(servers.neo4j_url, servers.user, servers.password), blobs)


def _wait_for(settings: Settings, *steps: Callable[[], object]) -> None:
    """Servers may start in any order, and several processes may migrate at once."""
    deadline, complaint = time.monotonic() + settings.startup_seconds, None
    while True:
        try:
            for step in steps:
                step()
            return
        except UnavailableError as error:
            if time.monotonic() >= deadline:
                raise
            if str(error) != complaint:
                _log.warning("Waiting to start. %s", error)
            complaint = str(error)
            time.sleep(0.5)
