"""The handle for one call of `learn`, however many requests it took."""

import time
from collections.abc import Callable, Sequence

from copart.errors import JobError
from copart.models import Job, Rejection

_FIRST_POLL_SECONDS = 0.02
_LONGEST_POLL_SECONDS = 0.25


class Batch:
    def __init__(
        self, jobs: Sequence[Job], unsent: Sequence[Rejection], fetch: Callable[[str], Job]
    ) -> None:
        self.jobs = list(jobs)
        self._unsent, self._fetch = list(unsent), fetch

    def __repr__(self) -> str:
        return f"<Batch {self.status}: {self.done} of {self.total}, {len(self.rejected)} rejected>"

    @property
    def status(self) -> str:
        statuses = {job.status for job in self.jobs}
        if statuses == {"queued"}:
            return "queued"
        if statuses & {"queued", "running"}:
            return "running"
        return next((s for s in ("failed", "cancelled") if s in statuses), "succeeded")

    @property
    def stage(self) -> str:
        return next((job.stage for job in self.jobs if not job.finished), "finished")

    @property
    def progress(self) -> float:
        return sum(job.progress * job.total for job in self.jobs) / self.total if self.total else 1

    @property
    def done(self) -> int:
        return sum(job.done for job in self.jobs)

    @property
    def total(self) -> int:
        return sum(job.total for job in self.jobs)

    @property
    def new_images(self) -> int:
        return sum(job.new_images for job in self.jobs)

    @property
    def rejected(self) -> list[Rejection]:
        return self._unsent + [rejection for job in self.jobs for rejection in job.rejected]

    def refresh(self) -> "Batch":
        self.jobs = [job if job.finished else self._fetch(job.id) for job in self.jobs]
        return self

    def wait(
        self, timeout: float | None = None, on_progress: Callable[["Batch"], None] | None = None
    ) -> "Batch":
        """Return once all is learned. Raises `JobError`, or `TimeoutError` after `timeout` s."""
        started, pause = time.monotonic(), _FIRST_POLL_SECONDS
        while True:
            self.refresh()
            if on_progress:
                on_progress(self)
            if all(job.finished for job in self.jobs):
                break
            if timeout is not None and time.monotonic() - started > timeout:
                raise TimeoutError(f"Still learning after {timeout:g} s. Call wait() again.")
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_POLL_SECONDS)
        for job in self.jobs:
            if job.status != "succeeded":
                raise JobError(
                    f"Learning stopped: {(job.error or 'it was cancelled').rstrip('.')}. What was "
                    "learned is kept, and learning the same images again takes up the rest."
                )
        return self
