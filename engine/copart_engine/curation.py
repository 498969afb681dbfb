"""A user's decisions about objects, as changes to memory. Callers check the ids."""

from collections.abc import Collection
from dataclasses import replace

from copart_engine.records import Memory, RemovedView


def merge_objects(memory: Memory, survivor: int, others: Collection[int]) -> Memory:
    retired = {old: survivor if new in others else new for old, new in memory.retired.items()}
    return replace(
        memory,
        views=tuple(
            replace(view, object_id=survivor) if view.object_id in others else view
            for view in memory.views
        ),
        retired=retired | dict.fromkeys(others, survivor),
    )


def split_off(memory: Memory, view_ids: Collection[int]) -> Memory:
    """These views become the object with the next id."""
    return replace(
        memory,
        views=tuple(
            replace(view, object_id=memory.next_object_id) if view.id in view_ids else view
            for view in memory.views
        ),
        next_object_id=memory.next_object_id + 1,
    )


def remove_view(memory: Memory, view_id: int) -> Memory:
    """An object that loses its last view is retired."""
    (gone,) = (view for view in memory.views if view.id == view_id)
    views = tuple(view for view in memory.views if view is not gone)
    lives = any(view.object_id == gone.object_id for view in views)
    # A wrong example says nothing against the thing that it was cut from.
    trace = RemovedView(gone.id, gone.rgba, gone.noise, gone.reach, gone.descriptor)
    return replace(
        memory,
        views=views,
        removed=memory.removed if gone.taught else (*memory.removed, trace),
        retired=memory.retired if lives else {**memory.retired, gone.object_id: None},
    )
