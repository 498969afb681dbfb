"""The FastAPI application."""

from importlib.metadata import version

from fastapi import Depends, FastAPI
from fastapi.responses import RedirectResponse
from fastapi.security import HTTPBearer

from copart_graph.collection import list_collections
from copart_service import problems
from copart_service.backend import Backend
from copart_service.routes import cypher, images, learning, objects, segmenting


def create_app(backend: Backend, token: str | None = None) -> FastAPI:
    """With an API key in the settings or a `token`, every /v1 route needs one of the two."""
    app = FastAPI(
        title="Copart",
        summary="Finds the objects that recur in unlabelled images, and outlines them in new ones.",
        version=version("copart"),
        redoc_url=None,
    )
    api_key = backend.settings.api_key
    app.state.backend = backend
    app.state.keys = [key for key in (api_key and api_key.get_secret_value().strip(), token) if key]
    problems.answer_errors_as_problems(app)
    bearer = Depends(HTTPBearer(auto_error=False))  # only documents the key; the route checks it
    for routes in (learning, segmenting, objects, images, cypher):
        app.include_router(
            routes.router, prefix="/v1", responses=problems.DOCUMENTED, dependencies=[bearer]
        )

    @app.get("/", include_in_schema=False)
    async def home() -> RedirectResponse:
        return RedirectResponse("docs")

    @app.get("/health", tags=["health"])
    async def health() -> dict[str, str]:
        """Answers while the process lives."""
        return {"status": "ok"}

    @app.get("/ready", tags=["health"], responses=problems.DOCUMENTED)
    def ready() -> dict[str, str]:
        """Answers 200 if the graph does."""
        with backend.store.graph.read() as tx:
            list_collections(tx)
        return {"status": "ok"}

    return app
