"""Making a view from one example that a user gives."""

from dataclasses import replace

import numpy as np

from copart_engine.masks import box_to_window
from copart_engine.memory import _new_view
from copart_engine.records import Box, Memory, Pixels, Reach, TeachingError
from copart_engine.settings import SOFT
from copart_engine.templates import cut_out


def teach(memory: Memory, rgba: Pixels, box: Box | None, object_id: int | None = None) -> Memory:
    """Memory with one more view, the last: of a new object, or of the one with this id.

    The example is the opaque pixels of a (height, width, 4) picture, or what stands out in `box`.
    """
    pixels = rgba if box is None else rgba[box_to_window(box)]
    mask = pixels[..., 3] >= 128
    if mask.all():
        mask = np.abs(pixels[..., :3].astype(int) - rgba[0, 0, :3]).max(2) > SOFT.plainly_different
    if not mask.any():
        raise TeachingError("Nothing stands out in it. Draw the box around one whole thing.")
    template = replace(cut_out(pixels, mask, 1.0, 1), reach=Reach.ANY)
    owner = object_id or memory.next_object_id
    view = replace(_new_view(template, memory.next_view_id, owner, SOFT), taught=True)
    return replace(
        memory,
        views=(*memory.views, view),
        next_object_id=max(memory.next_object_id, owner + 1),
        next_view_id=view.id + 1,
    )
