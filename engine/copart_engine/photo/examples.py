"""A user's example as a view for a memory of photos."""

from dataclasses import replace

import cv2
import numpy as np

from copart_engine.cutting import is_cut_out, mask_in_box
from copart_engine.masks import box_iou, box_to_window, clipped, mask_to_box
from copart_engine.photo.cuttings import Look, look_of
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.ground import Ground
from copart_engine.photo.kinship import SOLID
from copart_engine.photo.photos import Photo, encode_photos
from copart_engine.photo.placing import SURELY_IT
from copart_engine.photo.reading import Reader, Thing
from copart_engine.photo.views import look_to_view, with_views
from copart_engine.records import Box, Memory, Pixels, Reach, TeachingError, View

_MEANT = 0.6  # IoU of a found thing's box with the user's
_FEWEST_PIXELS = 30
_STAGE = 128, 0.3, 360  # the grey around a cut-out, its share of the side, and the most pixels


def photo_example(
    memory: Memory, rgba: Pixels, box: Box | None, encoder: Encoder
) -> tuple[View, int | None]:
    """The example as a view without ids, and the object that memory takes it for, if any."""
    box = clipped(box or (0, 0, rgba.shape[1], rgba.shape[0]), rgba.shape)
    if cut_out := is_cut_out(rgba[box_to_window(box)]):
        rgba, box = _staged(rgba[box_to_window(box)])
    (photo,) = encode_photos([rgba[..., :3]], encoder)
    shrink = photo.shape[1] / rgba.shape[1]
    x, y, width, height = (round(side * shrink) for side in box)
    box = clipped((x, y, width, height), photo.shape)
    if box[2] * box[3] < _FEWEST_PIXELS:
        raise TeachingError("It is too small a part of the photo. Give a closer one.")
    things = Reader(memory, Ground(memory.backgrounds, encoder), encoder).read(photo).things
    meant = max(things, key=lambda thing: box_iou(thing.cutting.box, box), default=None)
    if meant and box_iou(meant.cutting.box, box) < _MEANT:
        meant = None
    if cut_out:
        look = look_of(photo, box, rgba[box_to_window(box)][..., 3] >= 128, encoder)
    else:
        look = meant.cutting.look if meant else _in_box(photo, box, encoder)
    return replace(_as_view(look, meant, memory), taught=True), _object_of(meant)


def with_examples_encoded(memory: Memory, encoder: Encoder) -> Memory:
    """Give features to the examples that were taught before the collection had any photos."""
    for view in memory.views:
        if view.features is None and (view.rgba[..., 3] >= 128).any():
            again = look_to_view(cut_out_look(view.rgba, encoder), Reach.SCALED, 1, SOLID.radius)
            rest = replace(memory, views=tuple(v for v in memory.views if v is not view))
            memory = with_views(rest, [replace(again, taught=view.taught)], view.object_id)
    return memory


def cut_out_look(rgba: Pixels, encoder: Encoder) -> Look:
    """The look of a picture's opaque pixels, when nothing is around them."""
    staged, box = _staged(rgba)
    (photo,) = encode_photos([staged[..., :3]], encoder)
    return look_of(photo, box, staged[box_to_window(box)][..., 3] >= 128, encoder)


def _staged(rgba: Pixels) -> tuple[Pixels, Box]:
    """A cut-out in the middle of a grey picture, and its box there."""
    grey, share, most = _STAGE
    if (rgba[..., 3] < 128).all():
        raise TeachingError("It is transparent all over. Give a cut-out that shows the thing.")
    rgba = rgba[box_to_window(mask_to_box(rgba[..., 3] >= 128))]
    if (shrink := most * (1 - share) / max(rgba.shape)) < 1:
        size = max(round(rgba.shape[1] * shrink), 1), max(round(rgba.shape[0] * shrink), 1)
        rgba = np.asarray(cv2.resize(rgba, size, interpolation=cv2.INTER_AREA), np.uint8)
        rgba[..., 3] = 255 * (rgba[..., 3] > rgba[..., 3].max() // 3)  # thin lines grow faint
    margin = max(round(share * max(rgba.shape)), 16)
    staged = np.pad(rgba, ((margin, margin), (margin, margin), (0, 0)))
    staged[staged[..., 3] < 128] = grey, grey, grey, 0
    return staged, (margin, margin, rgba.shape[1], rgba.shape[0])


def _in_box(photo: Photo, box: Box, encoder: Encoder) -> Look:
    mask = mask_in_box(photo.pixels, box)
    x, y, width, height = tight = mask_to_box(mask)
    return look_of(
        photo, (box[0] + x, box[1] + y, width, height), mask[box_to_window(tight)], encoder
    )


def _as_view(look: Look, meant: Thing | None, memory: Memory) -> View:
    """It is found in the way that its likes are: what it was taken for, or most of memory."""
    flat = 2 * sum(view.reach == Reach.ANY for view in memory.views) > len(memory.views)
    if meant and meant.view and meant.placed:
        flat = meant.view.reach == Reach.ANY
    radius = min((view.noise for view in memory.views if view.noise), default=SOLID.radius)
    return look_to_view(look, Reach.ANY if flat else Reach.SCALED, 1, 0.0 if flat else radius)


def _object_of(thing: Thing | None) -> int | None:
    if thing is None or thing.view is None or (thing.placed and thing.placed.match < SURELY_IT):
        return None
    return thing.view.object_id
