"""Batches and their jobs."""

from typing import Annotated

from fastapi import APIRouter, Header, Response

from copart import models
from copart_graph.jobs import read_job
from copart_service.requests import CollectionName, GuardedRoute, TheBackend, Uploads
from copart_service.wire import job_to_wire
from copart_workers.intake import accept_batch

router = APIRouter(route_class=GuardedRoute, tags=["learning"])


@router.post("/collections/{name}/batches", status_code=202)
def learn(
    name: CollectionName,
    uploads: Uploads,
    backend: TheBackend,
    response: Response,
    idempotency_key: Annotated[str | None, Header()] = None,
) -> models.Job:
    """Store images and queue a job that learns them. This creates the collection if need be."""
    job = accept_batch(
        backend.store,
        name,
        uploads,
        idempotency_key=idempotency_key,
        max_pixels=backend.settings.max_pixels,
    )
    backend.runner.wake()
    response.headers["Location"] = f"/v1/jobs/{job.key}"
    return job_to_wire(job)


@router.get("/jobs/{job_id}")
def get_job(job_id: str, backend: TheBackend) -> models.Job:
    with backend.store.graph.read() as tx:
        job = job_to_wire(read_job(tx, job_id))
    if not job.finished:
        backend.runner.wake()  # the process that began it may have gone
    return job
