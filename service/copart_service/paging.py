"""Lists come in pages. A cursor says where the last one ended, so deletions do not shift it."""

from collections.abc import Callable, Sequence
from typing import Annotated, TypeVar

from fastapi import Query

from copart import models

Item = TypeVar("Item")

CURSOR = "The `next` of the page before."
PageSize = Annotated[int, Query(ge=1, le=1000, description="The most items in a page.")]
Cursor = Annotated[str, Query(description=CURSOR)]
NumberCursor = Annotated[str | None, Query(pattern=r"^[0-9]{1,9}$", description=CURSOR)]


def page_of(
    found: Sequence[Item], limit: int, cursor_after: Callable[[Item], str]
) -> models.Page[Item]:
    """`found` holds one item more than the limit if there is a further page."""
    following = cursor_after(found[limit - 1]) if len(found) > limit else None
    return models.Page(items=list(found[:limit]), next=following)
