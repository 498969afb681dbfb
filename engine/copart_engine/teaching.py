"""Adding a user's example to memory."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from copart_engine.cutting import cut_example
from copart_engine.descriptors import descriptor_named
from copart_engine.memory import template_to_view
from copart_engine.photo.examples import photo_example
from copart_engine.photo.models import Encoders
from copart_engine.photo.plain_encoder import encoder_of
from copart_engine.records import Box, Memory, Pixels, Reach, TeachingError, View
from copart_engine.templates import view_to_template
from copart_engine.twins import can_be_found, twin_of


def teach(
    memory: Memory,
    rgba: Pixels,
    box: Box | None,
    object_id: int | None = None,
    encoders: Encoders | None = None,
    named: Iterable[int] = (),
) -> Memory:
    """Memory with one more view, the last, of the object with this id or else of a new one.

    The example is the opaque pixels of a (height, width, 4) picture, or what stands out in `box`.
    If it shows an object that is neither taught nor `named`, that object is the one meant: it
    keeps its id, or else, unless it is curated, joins the one that is given.
    """
    taught = {view.object_id for view in memory.views if view.taught}
    taught.update(named, memory.curated if object_id else ())
    if memory.descriptor == "photo":
        encoder = encoder_of(memory, encoders)
        example, same = photo_example(memory, rgba, box, encoder)
        memory = replace(memory, model=encoder.model)
    else:
        example, same = _pixel_example(memory, rgba, box, taught)
    for view in memory.views:
        if view.taught and view.object_id != object_id and np.array_equal(view.rgba, example.rgba):
            raise TeachingError(
                f"This example already teaches object {view.object_id}, and one look cannot have "
                "two names. Use that object's name, or another collection."
            )
    same = None if same in taught else same
    owner = object_id or same or memory.next_object_id
    views, retired = memory.views, memory.retired
    if same and same != owner:
        views = tuple(replace(v, object_id=owner) if v.object_id == same else v for v in views)
        retired = {old: owner if new == same else new for old, new in retired.items()} | {
            same: owner
        }
    return replace(
        memory,
        views=(*views, replace(example, id=memory.next_view_id, object_id=owner)),
        retired=retired,
        next_object_id=max(memory.next_object_id, owner + 1),
        next_view_id=memory.next_view_id + 1,
    )


def _pixel_example(
    memory: Memory, rgba: Pixels, box: Box | None, taught: set[int]
) -> tuple[View, int | None]:
    """The example as a view without ids, and the learned object that it shows, if any."""
    example = cut_example(rgba, box)
    settings = descriptor_named(memory.descriptor or example.descriptor, memory).settings
    if not can_be_found(replace(example, reach=Reach.UPRIGHT), settings):
        raise TeachingError("It is too small or too faint to find again. Give a larger example.")
    learned = {view_to_template(v): v.object_id for v in memory.views if v.object_id not in taught}
    twin = twin_of(example, list(learned), settings) if learned else None
    return template_to_view(example, 0, 0, settings), learned[twin] if twin else None
