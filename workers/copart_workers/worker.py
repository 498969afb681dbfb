"""A Celery worker, whose processes each lead a job or help with one."""

import logging
import multiprocessing
import os
import socket
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from celery import signals
from celery.utils.log import get_multiprocessing_logger

from copart_engine.models.catalogue import EncoderError, Models
from copart_graph.errors import StoreError
from copart_graph.store import Store
from copart_workers.broker import ASSIST, LEAD, Broker, CeleryRunner, Queue, queue_key
from copart_workers.learning import Learner
from copart_workers.recall import Recall

_log = logging.getLogger("copart")


class _Process:
    """One pool process's connections. They are made after the fork, which none would survive."""

    learner: Learner
    runner: CeleryRunner

    def __init__(self, broker: Broker, connect: Callable[[], Store], lease_seconds: float) -> None:
        self._broker, self._connect, self._lease_seconds = broker, connect, lease_seconds

    def start(self, models: Models, threads: int, after_sweep: Callable[[], None]) -> None:
        store = self._connect()
        self.learner = Learner(
            store,
            Recall(models),
            ThreadPoolExecutor(threads, "copart-explain"),
            call_helpers=self._broker.call_helpers,
            lease_seconds=self._lease_seconds,
        )
        self.runner = CeleryRunner(store, self._broker, self._lease_seconds, after_sweep)


def run_worker(
    connect: Callable[[], Store],
    broker: Broker,
    queues: Sequence[Queue],
    *,
    processes: int,
    threads: int,
    models: Models,
    lease_seconds: float,
    alive_file: Path | None,
) -> int:
    """Work until told to stop, and return the exit status. `connect` must not block."""
    process = _Process(broker, connect, lease_seconds)
    stop = multiprocessing.RawValue("b", 0)  # has no lock that a killed process could keep

    def attempt(work: Callable[[str, Callable[[], bool]], None], collection: str) -> bool:
        try:
            work(collection, lambda: bool(stop.value))
        except (StoreError, EncoderError) as error:
            _log.warning("Work is put off. %s", error, extra={"collection": collection})
            return False
        return True

    def show_life() -> None:
        for queue in queues:
            broker.note_worker(queue)
        if alive_file:
            alive_file.touch()

    @broker.app.task(name=LEAD)
    def lead(collection: str) -> None:
        broker.note_answered(collection)
        if attempt(process.learner.lead, collection):
            process.runner.wake()

    @broker.app.task(name=ASSIST)
    def assist(collection: str) -> None:
        attempt(process.learner.assist, collection)

    @signals.worker_process_init.connect(weak=False)
    def start_process(**_: Any) -> None:
        process.start(models, threads, show_life)

    @signals.worker_shutting_down.connect(weak=False)
    def stop_at_next_step(**_: Any) -> None:
        stop.value = 1

    @signals.worker_ready.connect(weak=False)
    def announce(**_: Any) -> None:
        facts = {"queues": list(queues), "processes": processes, "device": models.device}
        _log.info("Worker ready", extra=facts)

    @signals.setup_logging.connect(weak=False)
    def keep_logging(**_: Any) -> None:
        """With a receiver here, Celery leaves logging as it is."""
        if pool_log := get_multiprocessing_logger():
            pool_log.propagate = True  # or a process's death is told in plain text

    worker = broker.app.Worker(
        hostname=f"copart-{os.getpid()}@{socket.gethostname()}",
        queues=[queue_key(queue) for queue in queues],
        pool="solo" if "gpu" in queues else "prefork",  # a GPU context does not survive a fork
        concurrency=processes,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
