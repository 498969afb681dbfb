"""The history of decisions, with undo and redo."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Path, Query

from copart import models
from copart_graph import decisions
from copart_graph.archive_records import DecisionRecord
from copart_graph.collection import read_collection
from copart_graph.database import Transaction
from copart_graph.recording import FEW
from copart_service.backend import Backend
from copart_service.guard import GuardedRoute
from copart_service.paging import NumberCursor, PageSize, page_of
from copart_service.requests import CollectionName, TheBackend
from copart_workers.undoing import set_undone

router = APIRouter(
    prefix="/collections/{name}/decisions", route_class=GuardedRoute, tags=["history"]
)

DecisionId = Annotated[int, Path(description="As the history lists it.", examples=[1])]


@router.get("")
def list_decisions(
    name: CollectionName,
    backend: TheBackend,
    image_id: Annotated[str | None, Query(description="Only those that changed it.")] = None,
    undone: Annotated[
        bool | None,
        Query(description="Only those that are, or are not. The last to become so comes first."),
    ] = None,
    cursor: NumberCursor = None,
    limit: PageSize = 100,
) -> models.Page[models.Decision]:
    """What users have decided, newest first.

    The answer to a request that made a decision has its id in the header `Copart-Decision`.
    """

    def read(tx: Transaction) -> models.Page[models.Decision]:
        read_collection(tx, name)
        found = decisions.list_decisions(
            tx, name, before=int(cursor or 0), limit=limit + 1, digest=image_id, undone=undone
        )
        cursors = {each.id: str(each.id if undone is None else each.turn) for each in found}
        items = [_to_wire(each) for each in decisions.with_stored_images(tx, name, found)]
        return page_of(items, limit, lambda decision: cursors[decision.id])

    return backend.store.graph.glance(name, read)


@router.post("/{decision_id}/undo")
def undo_decision(
    name: CollectionName, decision_id: DecisionId, backend: TheBackend
) -> models.Decision:
    """Take a decision back. One that is undone stays so. If a later one depends on it, 409."""
    return _turn(backend, name, decision_id, undone=True)


@router.post("/{decision_id}/redo")
def redo_decision(
    name: CollectionName, decision_id: DecisionId, backend: TheBackend
) -> models.Decision:
    """Make an undone decision again. One that stands stays so. If another is in its way, 409."""
    return _turn(backend, name, decision_id, undone=False)


def _turn(backend: Backend, name: str, number: int, *, undone: bool) -> models.Decision:
    decision, job_id = set_undone(backend.store.graph, backend.recall, name, number, undone)
    backend.runner.wake()
    return _to_wire(decision, job_id)


def _to_wire(decision: DecisionRecord, job_id: str | None = None) -> models.Decision:
    return models.Decision(
        id=decision.id,
        kind=decision.kind,
        summary=decision.summary,
        made=datetime.fromtimestamp(decision.made, UTC),
        undone=decision.undone,
        image_ids=decision.hashes,
        object_ids=decision.object_ids[:FEW],
        job_id=job_id,
    )
