"""The handle for the jobs of one call, such as `learn`, however many requests it took."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence

from copart.errors import InputError, JobError, WaitTimeoutError
from copart.models import Job, Rejection

_log = logging.getLogger("copart")

_FIRST_POLL_SECONDS = 0.02
_SHORT_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.25, 1.0


class _Progress:
    """What the jobs of one call add up to, as last fetched."""

    def __init__(
        self, jobs: Sequence[Job], unsent: Sequence[Rejection], skipped: Sequence[Rejection]
    ) -> None:
        self.jobs, self._unsent = list(jobs), list(unsent)
        self.skipped = [*skipped, *(file for job in jobs for file in job.skipped)]
        self.partly_used = [file for job in jobs for file in job.partly_used]

    def __repr__(self) -> str:
        unused = f"{len(self.rejected)} rejected"
        if self.skipped:
            unused += f", {len(self.skipped)} skipped"
        return f"<Batch {self.status}: {self.done} of {self.total}, {unused}>"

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
    def relearned(self) -> bool:
        """Whether the whole collection was learned again, so that its objects may have changed."""
        return any(job.relearned for job in self.jobs)

    @property
    def rejected(self) -> list[Rejection]:
        return self._unsent + [rejection for job in self.jobs for rejection in job.rejected]

    def _pauses(self, timeout: float | None) -> Iterator[float]:
        """How long to sleep before each look, until all has ended. Raises unless it ended well."""
        started, pause = time.monotonic(), _FIRST_POLL_SECONDS
        told = None
        yield 0
        while not all(job.finished for job in self.jobs):
            hold_up = next((job.hold_up for job in self.jobs if job.hold_up), None)
            if hold_up and hold_up != told:
                _log.warning("Waiting. %s", hold_up)  # reaches stderr even if logging is not set up
            told = hold_up
            if timeout is not None and time.monotonic() - started > timeout:
                raise WaitTimeoutError(
                    f"Not done after {timeout:g} s. {told or 'Call wait() again.'}"
                )
            yield pause
            # Each look costs the server time, and after a long wait a delay matters less.
            longest = max((time.monotonic() - started) / 50, _SHORT_POLL_SECONDS)
            pause = min(2 * pause, longest, _LONGEST_POLL_SECONDS)
        for job in self.jobs:
            if job.status != "succeeded":
                raise JobError(_why_stopped(job))
        if self.rejected and not self.total:
            first = self.rejected[0]
            raise InputError(f"None of the files could be used. {first.name}: {first.reason}")


def _why_stopped(job: Job) -> str:
    cause = (job.error or "it was cancelled").rstrip(".")
    if job.kind == "relearn":
        return f"Relearning stopped: {cause}. Names and examples are kept, and it can be run again."
    if job.kind == "import":
        return (
            f"The import stopped: {cause}. No label was changed. The images are kept, and "
            "importing again takes up the rest."
        )
    if job.kind == "learn":
        return (
            f"Learning stopped: {cause}. What was learned is kept, and learning the same images "
            "again takes up the rest."
        )
    return (
        f"The search of the stored images stopped: {cause}. The change to memory is kept, and the "
        "collection's next job takes up the rest."
    )


class Batch(_Progress):
    def __init__(
        self,
        jobs: Sequence[Job],
        unsent: Sequence[Rejection],
        fetch: Callable[[str], Job],
        skipped: Sequence[Rejection] = (),
    ) -> None:
        super().__init__(jobs, unsent, skipped)
        self._fetch = fetch

    def refresh(self) -> "Batch":
        self.jobs = [job if job.finished else self._fetch(job.id) for job in self.jobs]
        return self

    def wait(
        self, timeout: float | None = None, on_progress: Callable[["Batch"], None] | None = None
    ) -> "Batch":
        """Return once all is learned. Raises `JobError`, or `WaitTimeoutError` after `timeout`."""
        for pause in self._pauses(timeout):
            time.sleep(pause)
            self.refresh()
            if on_progress:
                on_progress(self)
        return self


class AsyncBatch(_Progress):
    def __init__(
        self,
        jobs: Sequence[Job],
        unsent: Sequence[Rejection],
        fetch: Callable[[str], Awaitable[Job]],
        skipped: Sequence[Rejection] = (),
    ) -> None:
        super().__init__(jobs, unsent, skipped)
        self._fetch = fetch

    async def refresh(self) -> "AsyncBatch":
        self.jobs = [job if job.finished else await self._fetch(job.id) for job in self.jobs]
        return self

    async def wait(
        self,
        timeout: float | None = None,
        on_progress: Callable[["AsyncBatch"], None] | None = None,
    ) -> "AsyncBatch":
        """Return once all is learned. Raises `JobError`, or `WaitTimeoutError` after `timeout`."""
        for pause in self._pauses(timeout):
            await asyncio.sleep(pause)
            await self.refresh()
            if on_progress:
                on_progress(self)
        return self
