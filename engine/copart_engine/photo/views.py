"""Between looks and the views that memory keeps.

A view's `reach` says how it is found. One that may lie at any pose is flat, and one that may be
scaled is solid. An upright one is never laid on a photo: it only names the regions that are akin to
it. `noise` is how far from it those may be.
"""

from collections.abc import Sequence
from dataclasses import replace

from copart_engine.image_parts import view_parts
from copart_engine.part_graph import mask_to_outline
from copart_engine.photo.cuttings import Look
from copart_engine.records import Memory, Reach, View


def looks_of(views: Sequence[View]) -> list[Look]:
    return [Look(view.rgba, view.features) for view in views if view.features is not None]


def with_view(
    memory: Memory, look: Look, object_id: int, reach: Reach, support: int, radius: float
) -> Memory:
    view = View(
        id=memory.next_view_id,
        object_id=object_id,
        rgba=look.rgba * look.mask[..., None] if reach != Reach.ANY else look.rgba,
        noise=radius,
        support=support,
        outline=mask_to_outline(look.mask),
        parts=view_parts(look.rgba),
        reach=reach,
        descriptor="photo",
        features=look.features,
    )
    return replace(
        memory,
        views=(*memory.views, view),
        next_view_id=view.id + 1,
        next_object_id=max(memory.next_object_id, object_id + 1),
    )
