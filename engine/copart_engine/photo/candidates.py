"""What memory leaves to be learned in some photos, and how much each view is of use there."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copart_engine.masks import box_to_window, clipped, dilated, padded, pieces
from copart_engine.photo.cuttings import Cutting, Look, cut
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.ground import Figure, Ground
from copart_engine.photo.photos import Photo
from copart_engine.photo.placing import SURELY_IT
from copart_engine.photo.reading import Reader, Thing
from copart_engine.photo.regions import find_regions
from copart_engine.records import Box, Integers, Mask, Reach

_IN_A_HEAP = 0.3  # gap at which regions are taken apart there
_SPECK = 0.3  # cells


@dataclass(frozen=True, eq=False)
class Candidate:
    photo: Photo
    box: Box
    look: Look
    alone: bool  # whether it touches no other thing

    @property
    def is_whole(self) -> bool:
        """Whether the photo's edge leaves it whole."""
        (x, y, width, height), (rows, columns) = self.box, self.photo.shape
        return 0 < x < columns - width and 0 < y < rows - height


@dataclass(frozen=True)
class Survey:
    candidates: list[Candidate]
    uses: Counter[int]  # by view id, how often it was laid on the photo


def survey(photo: Photo, reader: Reader, encoder: Encoder, blobs: bool) -> Survey:
    """With `blobs`, all that is connected against a backdrop is one candidate.

    That is the better start, since features would part a thing's head from its body.
    """
    seen = photo.bare()
    figure, uses = reader.ground.figure(seen), Counter[int]()
    if figure.mask is not None and blobs:
        labels = _blobs(seen, figure, pieces(figure.mask) - 1, encoder)
        cuttings = cut(seen, labels, encoder)
    else:
        reading = reader.read(seen, figure)
        labels, things = reading.labels, reading.things
        cuttings = [thing.cutting for thing in things if _is_open(thing, labels)]
        uses.update(t.view.id for t in things if t.view and t.placed and not _is_open(t, labels))
    large = (c for c in cuttings if c.look.area > _SPECK * photo.cell**2)
    return Survey([Candidate(photo, c.box, c.look, _is_alone(c, labels)) for c in large], uses)


def _blobs(photo: Photo, figure: Figure, labels: Integers, encoder: Encoder) -> Integers:
    """A heap that runs out of the frame is no one thing, but a thing may stand out within it."""
    rim = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    heaps = np.isin(labels, rim[rim >= 0])
    within = find_regions(photo, figure, heaps, encoder, _IN_A_HEAP)
    return np.where(heaps, np.where(within >= 0, within + labels.max() + 1, -1), labels)


def _is_open(thing: Thing, labels: Integers) -> bool:
    if thing.placed:
        return thing.in_sight > 0.95 and thing.placed.match < SURELY_IT
    if thing.view is None:
        return True
    # It is a new side of a solid thing, unless it is what others leave of a heap.
    return thing.view.reach == Reach.SCALED and _is_alone(thing.cutting, labels)


def _is_alone(cutting: Cutting, labels: Integers) -> bool:
    around = labels[box_to_window(clipped(padded(cutting.box, 1), labels.shape))]
    beside = around[dilated(around == cutting.label)]
    return bool(((beside < 0) | (beside == cutting.label)).all())


def same_sighting(candidates: Sequence[Candidate], ground: Ground) -> Mask:
    """(n, n) whether two count as one, as a thing does that has not moved between photos."""
    if not ground.scenes:
        return np.eye(len(candidates), dtype=bool)
    boxes = np.array([candidate.box for candidate in candidates], np.float32)
    near = [np.abs(boxes[:, None, k] - boxes[:, k]) < 0.3 * boxes[:, 2 + k % 2] for k in range(4)]
    return np.asarray(np.all(near, axis=0))
