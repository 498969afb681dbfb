"""Things as one photo shows them, without help from any view: the best cut of its tree of parts."""

import cv2
import numpy as np
from scipy import ndimage

from copart_engine.masks import dilated
from copart_engine.part_graph import renumbered
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.ground import Figure
from copart_engine.photo.hierarchy import Tree, unite
from copart_engine.photo.parts import photo_parts
from copart_engine.photo.photos import Photo
from copart_engine.records import Floats, Integers, Mask

P=dict(apart=.58,sharp=.55,thing=.5,least=2.5,thick=.3)


def find_regions(photo: Photo, figure: Figure, free: Mask, encoder: Encoder) -> Integers:
    """(height, width) labels of the things among the free pixels, and -1 elsewhere."""
    among = free & (True if figure.mask is None else figure.mask)
    if not among.any():
        return np.full(photo.shape, -1, np.int32)
    parts = photo_parts(photo, encoder, among)
    tree = unite(parts)
    chances = np.bincount(parts.labels[among], figure.chance[among])
    sharp = figure.mask is not None
    whole = tree.unlike < (P['sharp'] if sharp else P['apart'])
    chosen = tree.best_cut(whole * tree.areas**1.01)[: len(parts.areas)]
    things = tree.summed(chances) > P['thing'] * tree.areas
    things &= tree.areas >= (0.3 if sharp else P['least']) * photo.cell**2
    things &= tree.areas / tree.outlines >= (0.08 if sharp else P['thick']) * photo.cell
    return renumbered(np.append(np.where(things[chosen], chosen, -1), -1)[parts.labels])


def filled(labels: Integers) -> Integers:
    """Each region with whatever it encloses, as a frame with its picture."""
    labels = labels.copy()
    windows = [(n, w) for n, w in enumerate(ndimage.find_objects(labels + 1)) if w]
    for label, window in sorted(windows, key=lambda each: -labels[each[1]].size):
        own = (labels[window] == label).astype(np.uint8)
        contours = cv2.findContours(own, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        labels[window][cv2.drawContours(own, contours, -1, 1, cv2.FILLED) > 0] = label
    return labels
