"""Learning jobs. Their state is in the graph, so it outlives the process that runs them."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from copart_graph import bulk
from copart_graph.database import Transaction
from copart_graph.errors import MissingError

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Stage = Literal["waiting", "compiling", "discovering", "explaining", "finished"]


@dataclass(frozen=True)
class StoredJob:
    key: str
    collection: str
    status: Status
    stage: Stage
    progress: float  # 0 to 1
    done: int
    total: int  # files that were accepted
    new_images: int
    rejected: list[tuple[str, str]]  # name and reason
    error: str | None
    upload: str  # a digest of the files, to tell a repeated request from a different one
    created: float
    updated: float


def create_job(
    tx: Transaction,
    key: str,
    collection: str,
    *,
    hashes: Sequence[str],
    new_images: int,
    rejected: Sequence[tuple[str, str]],
    upload: str,
) -> None:
    now = time.time()
    row = {
        "key": key,
        "status": "queued",
        "stage": "waiting",
        "progress": 0.0,
        "done": 0,
        "total": len(hashes),
        "new_images": new_images,
        "hashes": sorted(set(hashes)) or None,
        "rejected": json.dumps(list(rejected)),
        "upload": upload,
        "created": now,
        "updated": now,
    }
    bulk.create_nodes(tx, "Job", collection, [row])


def find_job(tx: Transaction, key: str) -> StoredJob | None:
    names = [name for name in StoredJob.__annotations__ if name != "key"]
    row = bulk.read_nodes(tx, "Job", [key], *names).get(key)
    if row is None:
        return None
    row["rejected"] = [tuple(pair) for pair in json.loads(row["rejected"])]
    return StoredJob(**row)


def read_job(tx: Transaction, key: str) -> StoredJob:
    if job := find_job(tx, key):
        return job
    raise MissingError(f"There is no job '{key}'. Use the id that the upload returned.")


def read_job_hashes(tx: Transaction, key: str) -> list[str]:
    return bulk.read_nodes(tx, "Job", [key], "hashes")[key]["hashes"] or []


def unfinished_jobs(tx: Transaction) -> list[str]:
    """The keys of jobs that wait or were interrupted, oldest first."""
    rows = tx.run(
        "MATCH (j:Job) WHERE j.status IN ['queued', 'running'] "
        "RETURN j.key AS key ORDER BY j.created, j.key"
    )
    return [row["key"] for row in rows]


def report_progress(tx: Transaction, key: str, stage: Stage, progress: float, done: int) -> None:
    _update(tx, key, status="running", stage=stage, progress=float(progress), done=done)


def mark_succeeded(tx: Transaction, key: str) -> None:
    total = read_job(tx, key).total
    _update(tx, key, status="succeeded", stage="finished", progress=1.0, done=total)


def mark_failed(tx: Transaction, key: str, error: str) -> None:
    _update(tx, key, status="failed", stage="finished", error=error)


def _update(tx: Transaction, key: str, **properties: str | float) -> None:
    bulk.update_nodes(tx, "Job", [{"key": key, "updated": time.time(), **properties}])
