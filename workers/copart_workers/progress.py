"""A running job's reports to the graph."""

from collections.abc import Iterable

from copart_engine.records import Report
from copart_graph import jobs
from copart_workers.tenure import Stopped, Tenure
from copart_workers.throttling import Throttle


class JobProgress:
    def __init__(self, tenure: Tenure, job: jobs.StoredJob) -> None:
        self._tenure, self._job = tenure, job
        self._remaining: set[str] = set()
        self._stage: jobs.Stage = "waiting"
        self.share = job.progress
        self._throttle = Throttle()
        self.companions: list[str] = []  # queued jobs whose images are learned with this one's

    def expect(self, hashes: Iterable[str]) -> None:
        self._remaining = set(hashes)

    def finish(self, hashes: Iterable[str]) -> None:
        self._remaining.difference_update(hashes)

    def span(self, stage: jobs.Stage, start: float, end: float) -> Report:
        """Begin a stage that fills this part of the job. Returns what to tell its share done.

        Discovery has stages of its own. Any thread may tell, as often as it likes, and gets
        `Stopped` once the job is cancelled or the process is stopping.
        """

        def advance(share: float, within: jobs.Stage = "discovering") -> None:
            self._report(within if stage == "discovering" else stage, start + share * (end - start))

        advance(0)
        return advance

    def _report(self, stage: jobs.Stage, share: float) -> None:
        if self._tenure.stopping():
            raise Stopped
        self._throttle.run(lambda: self._store(stage, share), now=stage != self._stage)

    def _store(self, stage: jobs.Stage, share: float) -> None:
        self._stage, self.share = stage, max(self.share, min(share, 1))
        done = max(self._job.total - len(self._remaining), 0)
        with self._tenure.store.graph.write() as tx:
            if not jobs.report_progress(tx, self._job.key, stage, self.share, done):
                raise Stopped  # it was cancelled, or its collection deleted
            jobs.share_progress(tx, self.companions, self.share)
