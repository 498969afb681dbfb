"""Between looks and the views that memory keeps.

A view's `reach` says how it is found. One that may lie at any pose is flat, and one that may be
scaled is solid. An upright one is never laid on a photo: it only names the regions that are akin to
it. `noise` is how far from it those may be.
"""

from collections.abc import Sequence
from dataclasses import replace

from copart_engine.image_parts import view_parts
from copart_engine.masks import dilated
from copart_engine.part_graph import mask_to_outline
from copart_engine.photo.cuttings import Look
from copart_engine.records import Memory, Reach, View


def looks_of(views: Sequence[View]) -> list[Look]:
    return [Look(view.rgba, view.features) for view in views if view.features is not None]


def look_to_view(look: Look, reach: Reach, support: int, radius: float) -> View:
    """A view that has no ids yet."""
    rgba = look.rgba * dilated(look.mask, 2)[..., None]  # its rim is resampled with what lies there
    return View(
        id=0,
        object_id=0,
        rgba=rgba,
        noise=radius,
        support=support,
        outline=mask_to_outline(look.mask),
        parts=view_parts(rgba),
        reach=reach,
        descriptor="photo",
        features=look.features,
    )


def with_views(memory: Memory, views: Sequence[View], object_id: int | None = None) -> Memory:
    """Memory with these as views of that object, or of a new one."""
    owner, first = object_id or memory.next_object_id, memory.next_view_id
    added = (replace(view, id=n, object_id=owner) for n, view in enumerate(views, first))
    return replace(
        memory,
        views=(*memory.views, *added),
        next_view_id=first + len(views),
        next_object_id=max(memory.next_object_id, owner + 1),
    )
