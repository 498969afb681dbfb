"""A Celery worker in one process, which leads a job or helps with one."""

import logging
import os
import socket
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from celery.worker import state

from copart_engine.models.catalogue import EncoderError, Models
from copart_graph.errors import StoreError
from copart_graph.store import Store
from copart_workers.broker import ASSIST, LEAD, Broker, CeleryRunner, Queue, queue_key
from copart_workers.learning import Learner
from copart_workers.recall import Recall
from copart_workers.supervisor import on_stop

_log = logging.getLogger("copart")


def run_worker(
    store: Store,
    broker: Broker,
    queues: Sequence[Queue],
    *,
    threads: int,
    models: Models,
    lease_seconds: float,
    alive_file: Path | None,
) -> int:
    """Work until told to stop, and return the exit status."""
    stopping = False

    def stop_at_next_step() -> None:
        nonlocal stopping
        stopping = True
        # Celery's flag, which holds the exit status.
        state.should_stop = 0  # type: ignore[assignment]

    def attempt(work: Callable[[str, Callable[[], bool]], None], collection: str) -> bool:
        try:
            work(collection, lambda: stopping)
        except (StoreError, EncoderError) as error:
            _log.warning("Work is put off. %s", error, extra={"collection": collection})
            return False
        return True

    def show_life() -> None:
        for queue in queues:
            broker.note_worker(queue)
        if alive_file:
            alive_file.touch()

    def announce(consumer: object) -> None:
        _log.info("Worker ready", extra={"queues": list(queues), "device": models.device})

    on_stop(stop_at_next_step)
    learner = Learner(
        store,
        Recall(models),
        ThreadPoolExecutor(threads, "copart-explain"),
        call_helpers=broker.call_helpers,
        lease_seconds=lease_seconds,
    )
    runner = CeleryRunner(store, broker, lease_seconds, show_life)

    @broker.app.task(name=LEAD)
    def lead(collection: str) -> None:
        broker.note_answered(collection)
        if attempt(learner.lead, collection):
            runner.wake()

    @broker.app.task(name=ASSIST)
    def assist(collection: str) -> None:
        attempt(learner.assist, collection)

    # Unlike `app.Worker`, this leaves logging and signals alone.
    worker = broker.app.WorkController(
        hostname=f"copart-{os.getpid()}@{socket.gethostname()}",
        queues=[queue_key(queue) for queue in queues],
        pool="solo",
        concurrency=1,
        ready_callback=announce,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
