"""`copart jobs`."""

from datetime import timedelta
from itertools import islice

from copart import Client, InputError, Job
from copart_cli.target import Target
from copart_cli.terminal import count, note, progress_display, say, say_json, say_table

_REFITTING = "Passing that on to the other images"


def run_jobs(target: Target, job_id: str | None, cancel: bool, limit: int, as_json: bool) -> None:
    if cancel and job_id is None:
        raise InputError(f"--cancel needs a job's id. To see them, run: {target.command('jobs')}")
    with target.open_existing() as client:
        if job_id is None:
            jobs = list(islice(client.jobs(), limit))
        else:
            jobs = [client.cancel(job_id) if cancel else client.job(job_id)]
    if cancel and jobs[0].status != "cancelled":
        note(f"This job had already {jobs[0].status}, so nothing was cancelled.")
    if as_json:
        listed = [job.model_dump(mode="json") for job in jobs]
        say_json(listed if job_id is None else listed[0])
    elif not jobs:
        note(f"The collection '{target.collection}' has no jobs.")
    else:
        say_table(
            ("id", "kind", "status", "progress", "images", "rejected", "left", "sent"),
            map(_row, jobs),
        )
        if job_id is not None:
            _say_details(jobs[0])
    if held := next((job for job in jobs if job.hold_up), None):
        note(f"Nothing works on job {held.id}. {held.hold_up}")


def note_unfinished_learning(client: Client, target: Target) -> None:
    summary = client.summary()
    if summary.pending_images:
        note(
            f"Learning is unfinished for {summary.pending_images:,} of "
            f"{count(summary.images, 'image')}, so objects and counts are partial. "
            f"For its state, run: {target.command('jobs')}"
        )


def finish_refits(client: Client) -> None:
    """In a data folder, a job stops when its command ends."""
    while (job := _oldest_unfinished(client)) and job.kind == "refit" and not job.hold_up:
        with progress_display() as show:
            client.wait(job.id, on_progress=lambda now: show(_REFITTING, now.progress))


def _oldest_unfinished(client: Client) -> Job | None:
    unfinished = [*client.jobs("queued"), *client.jobs("running")]
    return min(unfinished, key=lambda job: job.created, default=None)


def _row(job: Job) -> tuple[str | int, ...]:
    left = "?" if job.seconds_left is None else str(timedelta(seconds=round(job.seconds_left)))
    return (
        job.id,
        job.kind,
        job.status if job.stage in ("waiting", "finished") else job.stage,
        f"{job.progress:.0%}",
        f"{job.done}/{job.total}",
        len(job.rejected),
        "" if job.finished else left,
        f"{job.created.astimezone():%Y-%m-%d %H:%M:%S}",
    )


def _say_details(job: Job) -> None:
    if job.error:
        say(f"Failed: {job.error}")
    for rejection in job.rejected:
        say(f"Rejected {rejection.name}: {rejection.reason}")
