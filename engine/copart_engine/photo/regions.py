"""Things as one photo shows them, without help from any view: the best cut of its tree of parts."""

import cv2
import numpy as np
from scipy import ndimage

from copart_engine.masks import dilated
from copart_engine.part_graph import renumbered
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.ground import Figure
from copart_engine.photo.hierarchy import unite
from copart_engine.photo.outlining import outline
from copart_engine.photo.parts import photo_parts
from copart_engine.photo.photos import Photo
from copart_engine.records import Integers, Mask

_UNLIKE = 0.44  # distance of features beyond which two regions amid clutter are never one thing
_APART = 0.62  # gap at which two that touch against a backdrop are two things
_STANDS_OUT = 0.11  # thingness times contrast times thickness in cells
_LARGE = 55  # cells; beyond this, size is no further sign of a thing
_WHOLES = 0.55  # power of its area that a region is worth, which favours wholes over parts


def find_regions(
    photo: Photo, figure: Figure, free: Mask, encoder: Encoder, apart: float = _APART
) -> Integers:
    """(height, width) labels of the things among the free pixels, and -1 elsewhere."""
    if figure.mask is None and not free.all() and not leftover(photo, figure, ~free).any():
        return np.full(photo.shape, -1, np.int32)
    regions = outline(photo, figure, _rough_regions(photo, figure, free, encoder, apart), ~free)
    return np.where(free, _filled(regions), -1) if figure.mask is None else regions


def leftover(photo: Photo, figure: Figure, covered: Mask) -> Mask:
    """What may be a further thing. Features bleed, so a rim around each thing does not count."""
    rest = (figure.chance > 0.5) & ~dilated(covered, round(0.7 * photo.cell))
    return without_strips(rest, 0.9 * photo.cell)


def without_strips(mask: Mask, reach: float) -> Mask:
    """Less what is narrower than twice the reach."""
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(reach) + 1,) * 2)
    return np.asarray(cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_OPEN, disc) > 0)


def _rough_regions(
    photo: Photo, figure: Figure, free: Mask, encoder: Encoder, apart: float
) -> Integers:
    # A view's outline is a pixel or two out, and the fringe that it leaves is no thing.
    among = free if figure.mask is None else figure.mask & ~dilated(~free, 2)
    if not among.any():
        return np.full(photo.shape, -1, np.int32)
    parts = photo_parts(photo, figure.cells, among, encoder)
    tree = unite(parts)
    areas = tree.summed(parts.areas) / photo.cell**2
    thickness = areas * photo.cell / (tree.borders + tree.summed(parts.exposed))
    if figure.mask is None:
        thingness = tree.summed(
            np.bincount(parts.labels[among], figure.chance[among]).astype(float)
        )
        thingness /= areas * photo.cell**2
        contrast = tree.steps / np.maximum(tree.borders, 1)
        standing = thingness * contrast * thickness * np.minimum(_LARGE / areas, 1) ** 0.4
        worth = (tree.unlike < _UNLIKE) * (standing - _STANDS_OUT) * areas**_WHOLES
        chosen = tree.best_cut(worth)[: len(parts.areas)]
    else:
        chosen = tree.best_cut(np.where(tree.apart < apart, areas**1.01, 0))[: len(parts.areas)]
        chosen[(areas[chosen] < 0.3) | (thickness[chosen] < 0.08)] = -1
    return renumbered(np.append(chosen, -1)[parts.labels])


def _filled(labels: Integers) -> Integers:
    """Each region with whatever it encloses, as a frame with its picture."""
    labels = labels.copy()
    windows = [(n, w) for n, w in enumerate(ndimage.find_objects(labels + 1)) if w]
    for label, window in sorted(windows, key=lambda each: -labels[each[1]].size):
        own = (labels[window] == label).astype(np.uint8)
        contours = cv2.findContours(own, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        labels[window][cv2.drawContours(own, contours, -1, 1, cv2.FILLED) > 0] = label
    return labels
