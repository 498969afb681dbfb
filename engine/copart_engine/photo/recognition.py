"""From a reading at the working size to the instances that users get, at the photo's own size."""

import cv2
import numpy as np

from copart_engine.leftover import summarise_colours
from copart_engine.masks import box_to_window, clipped, dilated, mask_to_box, padded
from copart_engine.photo.aligning import scaling, shifting
from copart_engine.photo.examples import cut_out_look
from copart_engine.photo.ground import Ground
from copart_engine.photo.models import Encoders
from copart_engine.photo.photos import encode_photos
from copart_engine.photo.placing import posed_mask
from copart_engine.photo.plain_encoder import encoder_of
from copart_engine.photo.reading import Reader, Reading, Thing
from copart_engine.records import Box, Explanation, Floats, Instance, Mask, Memory, Pixels

_HIDES = 0.03  # of a thing that lies under another; less is the error of two rough outlines


class PhotoRecogniser:
    def __init__(self, memory: Memory, encoders: Encoders | None) -> None:
        self._encoder = encoder_of(memory, encoders)
        self._reader = Reader(memory, Ground(memory.backgrounds, self._encoder), self._encoder)

    def explain(self, pixels: Pixels) -> Explanation:
        (photo,) = encode_photos([pixels], self._encoder)
        reading = self._reader.read(photo)
        things = [thing for thing in reading.things if not thing.stray]
        depths = {thing.cutting.label: depth for depth, thing in enumerate(things)}
        wholes = [_whole(thing, reading, depths) for thing in things]
        instances = [
            _instance(
                thing,
                reading,
                wholes[depth][0],
                pixels.shape,
                depth,
                tuple(n for n, (_, hiders) in enumerate(wholes) if depth in hiders),
            )
            for depth, thing in enumerate(things)
        ]
        unnamed = [thing.cutting.label for thing in reading.things if thing.view is None]
        leftover = summarise_colours(photo.pixels, np.isin(reading.labels, unnamed))
        return Explanation(tuple(instances), leftover, reading.figure.background_id)

    def features_of(self, rgba: Pixels) -> Floats:
        return cut_out_look(rgba, self._encoder).vector


def _whole(thing: Thing, reading: Reading, depths: dict[int, int]) -> tuple[Mask, set[int]]:
    """What shows of it with what nearer things hide of its view, and the depths of those."""
    visible = reading.labels == thing.cutting.label
    if thing.placed is None or thing.view is None:
        return visible, set()
    laid = posed_mask(thing.view, thing.placed.pose, visible.shape)
    covered = np.bincount(reading.labels[laid] + 1)[1:][: thing.cutting.label]
    nearer = [n for n in np.flatnonzero(covered > _HIDES * laid.sum()).tolist() if n in depths]
    return visible | (laid & np.isin(reading.labels, nearer)), {depths[n] for n in nearer}


def _instance(
    thing: Thing,
    reading: Reading,
    whole: Mask,
    shape: tuple[int, ...],
    depth: int,
    occludes: tuple[int, ...],
) -> Instance:
    visible = reading.labels == thing.cutting.label
    enlargement = scaling(shape[1] / whole.shape[1], shape[0] / whole.shape[0])
    pose = None
    if thing.placed and thing.view:
        pose = _affine(enlargement @ thing.placed.pose, thing.view.rgba.shape)
    fraction = min(visible.sum() / (whole.sum() + thing.cut_off), 1.0)
    box, (full_visible, full_whole) = _enlarged(visible, whole, enlargement, shape)
    return Instance(
        object_id=thing.view.object_id if thing.view else None,
        view_id=thing.view.id if thing.view else None,
        score=thing.score,
        amodal_box=box,
        whole=full_whole,
        visible=full_visible,
        visible_fraction=float(fraction),
        depth=depth,
        occludes=occludes,
        pose=pose,
        features=thing.cutting.look.vector,
    )


def _enlarged(
    visible: Mask, whole: Mask, enlargement: Floats, shape: tuple[int, ...]
) -> tuple[Box, list[Mask]]:
    """Both masks at full size, with smooth outlines, in the box of the whole one."""
    box = mask_to_box(whole)
    if whole.shape == shape[:2]:
        return box, [mask[box_to_window(box)].copy() for mask in (visible, whole)]
    x, y, width, height = box = clipped(padded(box, 1), whole.shape)
    across, down = enlargement[0, 0], enlargement[1, 1]
    left, top = round(x * across), round(y * down)
    size = round((x + width) * across) - left, round((y + height) * down) - top
    onto = (shifting(-left, -top) @ enlargement)[:2]
    shown, entire = (
        cv2.warpAffine(mask.astype(np.uint8) * 255, onto, size, borderMode=cv2.BORDER_REPLICATE)
        > 128  # over half, so that neighbours never share a pixel
        for mask in (visible, whole)
    )
    if not shown.any():  # a lone pixel, which fell between those of the photo
        return _enlarged(dilated(visible), dilated(whole), enlargement, shape)
    inner = mask_to_box(entire)
    masks = [mask[box_to_window(inner)] for mask in (shown, entire)]
    return (left + inner[0], top + inner[1], *inner[2:]), masks


def _affine(pose: Floats, shape: tuple[int, ...]) -> Floats:
    """(2, 3) the map that moves a picture's corners most nearly as the perspective one does."""
    corners = np.array([[x, y, 1] for x in (0, shape[1]) for y in (0, shape[0])], float)
    moved = corners @ pose.T
    return np.asarray(np.linalg.lstsq(corners, moved[:, :2] / moved[:, 2:])[0].T)
