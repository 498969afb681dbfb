"""Cutting a user's example out of its picture."""

from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from copart_engine.masks import (
    box_to_window,
    clipped,
    colour_distance,
    dilated,
    mask_to_box,
    near_outside,
    padded,
    pieces,
    within,
)
from copart_engine.pixel.ink.strokes import DRAWN, RENDERED, paper_around
from copart_engine.pixel.soft.anchors import is_distinctive
from copart_engine.records import Box, Mask, Pixels, Reach, TeachingError
from copart_engine.settings import SOFT
from copart_engine.templates import Template, cut_out

CUT_PIXELS = 280_000  # GrabCut is slow on more, so callers shrink a larger box

_NOISE = 2.0  # levels, assumed as one example cannot tell
_PLAIN = 0.6  # of a box's surroundings that have one colour, for that to be the ground
_SOLID = 0.4  # of a thing that is over 4 pixels thick; with less, it is strokes
_SMALL = 20  # pixels a side; a smaller thing is all edge
_SYMBOL = 48  # pixels a side; larger strokes are a drawing's symbol, and not an icon
_LEAST_PIXELS = 6
_CUT_OUT = 0.005  # of a picture that is transparent; less is a flaw in a screenshot
_FAINT = 16  # levels of opacity
_STRAY = 0.08  # of the largest piece; a smaller one that the box cuts is some neighbour's
_CONTEXT = 0.5  # of a box's side, around it, that shows what the background is like


def cut_example(rgba: Pixels, box: Box | None) -> Template:
    """The opaque pixels of a cut-out, or the thing that stands out in a box."""
    box = clipped(box or (0, 0, rgba.shape[1], rgba.shape[0]), rgba.shape)
    inside = rgba[box_to_window(box)]
    cut = _from_cut_out(inside) if is_cut_out(inside) else _from_box(*_with_context(rgba, box))
    return replace(cut, reach=Reach.ANY, taught=True)


def mask_in_box(pixels: Pixels, box: Box) -> Mask:
    """The pixels of the box that stand out from what is around it."""
    context, boxed = _with_context(pixels, box)
    thing = _standing_out(context, boxed)[0][boxed].reshape(box[3], box[2])
    return np.asarray(ndimage.binary_fill_holes(thing))


def _with_context(picture: Pixels, box: Box) -> tuple[Pixels, Mask]:
    around = clipped(padded(box, max(round(_CONTEXT * min(box[2:])), 2)), picture.shape)
    boxed = np.zeros(around[:1:-1], bool)
    boxed[within(box, around)] = True
    return np.ascontiguousarray(picture[box_to_window(around)][..., :3]), boxed


def _standing_out(pixels: Pixels, boxed: Mask) -> tuple[Mask, Pixels, bool]:
    """The thing, the colour of the ground around it, and whether that is plain."""
    rim = dilated(boxed) & near_outside(boxed)
    ground = np.median(pixels[rim], axis=0).astype(np.uint8)
    distance = colour_distance(pixels, ground)
    plain = bool(np.mean(distance[rim] <= SOFT.plainly_different) >= _PLAIN)
    thing = _without_strays(_marked(distance), boxed) if plain else _on_clutter(pixels, boxed)
    if thing.sum() < _LEAST_PIXELS:
        raise TeachingError(
            "Nothing stands out in it. Draw the box a little outside one whole thing, "
            "or give a cut-out with a transparent background."
        )
    return thing, ground, plain


def is_cut_out(rgba: Pixels) -> bool:
    return bool(np.mean(rgba[..., 3] < 128) > _CUT_OUT)


def _from_cut_out(rgba: Pixels) -> Template:
    if rgba[..., 3].max() < _FAINT:
        raise TeachingError("It is transparent all over. Give a cut-out that shows the thing.")
    rgba = rgba[box_to_window(mask_to_box(rgba[..., 3] > 0))].copy()
    rgba[..., 3] = rgba[..., 3] * 255.0 / rgba[..., 3].max()
    solid = Template(rgba * (rgba[..., 3:] > 0), _NOISE, 1, descriptor="soft")
    colours = rgba[solid.mask][:, :3]
    if is_distinctive(solid) and not (_is_one_ink(colours) and _is_strokes(solid.mask)):
        return solid
    # A stencil: one colour, on whatever paper an image has.
    stencil = np.pad(rgba, ((2, 2), (2, 2), (0, 0)))
    stencil[..., :3] = np.median(colours, axis=0)
    noise = DRAWN if max(rgba.shape[:2]) >= _SYMBOL else RENDERED
    return Template(stencil, noise, 1, descriptor="ink")


def _from_box(pixels: Pixels, boxed: Mask) -> Template:
    thing, ground, plain = _standing_out(pixels, boxed)
    distance = colour_distance(pixels, ground)
    marked = _marked(distance)
    solid = replace(cut_out(pixels, ndimage.binary_fill_holes(thing), _NOISE, 1), descriptor="soft")
    wired = _is_one_ink(pixels[thing]) and (dilated(thing) & marked & ~boxed).any()
    if plain and (wired or _is_strokes(thing) or not is_distinctive(solid)):
        strays = dilated(marked & boxed & ~thing) & ~thing
        drawn = bool(wired) or max(mask_to_box(thing)[2:]) >= _SYMBOL
        # An icon shows its shape only against some paper, however tight the box is.
        rim = paper_around(thing, 2) & (distance <= SOFT.plainly_different) & (not drawn)
        cleaned = np.where(strays[..., None], ground, pixels)
        return _as_ink(cleaned, _spanned(thing, boxed) | rim, drawn)
    if not is_distinctive(solid):
        raise TeachingError("It is too small or too plain to find again. Give a larger example.")
    return solid


def _marked(distance: Pixels) -> Mask:
    """Pixels that are at least half covered, by their distance from the ground's colour."""
    nearby = cv2.dilate(distance, np.ones((3, 3), np.uint8))
    return np.asarray((distance > SOFT.plainly_different) & (distance >= nearby // 2))


def _without_strays(marked: Mask, boxed: Mask) -> Mask:
    labels = pieces(marked & boxed)
    areas = np.bincount(labels.ravel(), minlength=2)
    cut = np.isin(np.arange(len(areas)), labels[dilated(marked & ~boxed)])
    return np.asarray((labels > 0) & ~(cut & (areas < _STRAY * areas[1:].max()))[labels])


def _on_clutter(pixels: Pixels, boxed: Mask) -> Mask:
    if boxed.all():  # a tight crop shows no background to tell the thing from
        return boxed
    labels = np.where(boxed, cv2.GC_PR_FGD, cv2.GC_BGD).astype(np.uint8)
    cv2.setRNGSeed(0)
    behind, before = np.zeros((2, 1, 65))  # its colour models
    cv2.grabCut(pixels, labels, (0, 0, 0, 0), behind, before, 5, cv2.GC_INIT_WITH_MASK)
    numbers = pieces(labels == cv2.GC_PR_FGD)
    areas = np.bincount(numbers.ravel(), minlength=2)
    return np.asarray((numbers > 0) & (areas >= _STRAY * areas[1:].max())[numbers])


def _is_one_ink(colours: Pixels) -> bool:
    apart = colour_distance(colours, np.median(colours, axis=0).astype(np.uint8))
    return bool(np.mean(apart <= 2 * SOFT.plainly_different) > 0.7)  # the rest is its soft edge


def _is_strokes(thing: Mask) -> bool:
    thick = dilated(~dilated(~np.pad(thing, 2), 2), 2)
    return bool(thick.sum() < _SOLID * thing.sum() or max(mask_to_box(thing)[2:]) < _SMALL)


def _spanned(ink: Mask, boxed: Mask) -> Mask:
    """The paper that the strokes span, with as much of a margin as the user gave them."""
    (x, y, w, h), (left, top, width, height) = mask_to_box(ink), mask_to_box(boxed)
    margins = x - left, y - top, left + width - x - w, top + height - y - h
    return paper_around(ink, min(max(margins), max(max(w, h) // 4, 6))) & boxed


def _as_ink(pixels: Pixels, mask: Mask, drawn: bool) -> Template:
    return replace(cut_out(pixels, mask, DRAWN if drawn else RENDERED, 1), descriptor="ink")
