"""Users' own queries."""

from fastapi import APIRouter

from copart import models
from copart_service.problems import RefusalError
from copart_service.requests import GuardedRoute, TheBackend

router = APIRouter(route_class=GuardedRoute, tags=["cypher"])


@router.post("/cypher")
def run_query(query: models.Query, backend: TheBackend) -> models.QueryResult:
    """Run one read-only statement. It sees all collections, and `$collection` names one."""
    if len(query.query) > (most := backend.settings.max_query_characters):
        raise RefusalError(
            "too-large",
            f"The query is over the limit of {most:,} characters (COPART_MAX_QUERY_CHARACTERS). "
            "Pass values as parameters.",
        )
    parameters = {"collection": "default", **(query.parameters or {})}
    if query.collection:
        parameters["collection"] = query.collection
    seconds, max_rows = backend.settings.query_seconds, backend.settings.query_rows
    table = backend.store.query(query.query, parameters, seconds=seconds, max_rows=max_rows)
    return models.QueryResult(**vars(table))
