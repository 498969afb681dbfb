"""A running job's reports to the graph."""

import threading
import time
from collections.abc import Callable, Iterable

from copart_graph import jobs
from copart_graph.store import Store

_SECONDS_BETWEEN_REPORTS = 0.25


class Stopped(Exception):
    """The process is closing. The job stays unfinished in the graph, to be resumed."""


class JobProgress:
    def __init__(self, store: Store, job: jobs.StoredJob, stop: threading.Event) -> None:
        self._store, self._job, self._stop = store, job, stop
        self._remaining: set[str] = set()
        self._stage: jobs.Stage = "waiting"
        self._share = job.progress
        self._reported = 0.0

    def expect(self, hashes: Iterable[str]) -> None:
        self._remaining = set(hashes)

    def finish(self, hashes: Iterable[str]) -> None:
        self._remaining.difference_update(hashes)

    def span(self, stage: jobs.Stage, start: float, end: float) -> Callable[[float], None]:
        """Begin a stage that fills this part of the job. Returns what to tell its share done."""

        def advance(share: float) -> None:
            self._report(stage, start + share * (end - start))

        advance(0)
        return advance

    def _report(self, stage: jobs.Stage, share: float) -> None:
        if self._stop.is_set():
            raise Stopped
        now = time.monotonic()
        if stage == self._stage and now - self._reported < _SECONDS_BETWEEN_REPORTS:
            return
        self._stage, self._share, self._reported = stage, max(self._share, min(share, 1)), now
        done = self._job.total - len(self._remaining)
        with self._store.graph.write() as tx:
            jobs.report_progress(tx, self._job.key, stage, self._share, done)
