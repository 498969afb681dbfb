"""Runs the graph's unfinished jobs inside this process, oldest first."""

import logging
import threading
from typing import Protocol

from copart_graph import jobs, leases
from copart_graph.store import Store
from copart_workers.learning import Learner

_log = logging.getLogger("copart")


class Runner(Protocol):
    def wake(self) -> None:
        """Say that the graph may hold unfinished jobs. Saying so twice does no harm."""

    def hold_up(self) -> str | None:
        """Why no job can start now, with the remedy."""

    def queue_depths(self) -> dict[str, int]:
        """The messages that wait in each of the broker's queues. Raises if it is down."""


class LocalRunner:
    """Sleeps until woken, so that a quick look at a data folder starts no long work."""

    def __init__(self, store: Store, learner: Learner) -> None:
        self._store, self._learner = store, learner
        with store.graph.write() as tx:
            leases.lapse_all(tx)
        self._hold_up: str | None = (
            "It was interrupted. To go on, run the same command again, or `copart serve`."
        )
        self._woken, self._stop = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="copart-jobs", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._hold_up = None
        self._woken.set()

    def hold_up(self) -> str | None:
        return self._hold_up

    def queue_depths(self) -> dict[str, int]:
        return {}

    def close(self) -> None:
        """Stop at the next report of progress. What is unfinished resumes when next woken."""
        self._stop.set()
        self._woken.set()
        self._thread.join()

    def _work(self) -> None:
        while self._woken.wait() and not self._stop.is_set():
            self._woken.clear()
            try:
                while not self._stop.is_set() and (busy := self._busy_collections()):
                    self._learner.lead(busy[0], self._stop.is_set)
            except Exception:  # not even the failure could be recorded, as on a full disk
                _log.exception("Jobs cannot be run. They are tried again when next asked about.")
                self._stop.wait(5)
            if self._stop.is_set():
                return

    def _busy_collections(self) -> list[str]:
        with self._store.graph.read() as tx:
            return jobs.busy_collections(tx)
