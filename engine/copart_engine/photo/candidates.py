"""What memory leaves to be learned in some photos, and how much each view is of use there."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copart_engine.masks import pieces
from copart_engine.photo.cuttings import Cutting, Look, cut
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.photos import Photo
from copart_engine.photo.reading import Reader, Thing
from copart_engine.records import Box, Mask

_SPECK = 0.3  # cells
_SURELY_IT = 0.92  # correlation; a whole flat thing with less may be a look-alike of its view


@dataclass(frozen=True, eq=False)
class Candidate:
    photo: Photo
    box: Box
    look: Look

    @property
    def is_whole(self) -> bool:
        """Whether the photo's edge leaves it whole."""
        (x, y, width, height), (rows, columns) = self.box, self.photo.shape
        return 0 < x < columns - width and 0 < y < rows - height


@dataclass(frozen=True)
class Survey:
    candidates: list[Candidate]
    uses: Counter[int]  # by view id, how often it was laid on the photo


def survey(photo: Photo, reader: Reader, encoder: Encoder, alone: bool = True) -> Survey:
    seen = photo.bare()
    figure, uses = reader.ground.figure(seen), Counter[int]()
    if figure.mask is not None and not reader.lays_views and alone:
        # Features would part a thing's head from its body, so begin with what stands alone.
        cuttings = cut(seen, pieces(figure.mask) - 1, encoder)
    else:
        things = reader.read(seen, figure).things
        cuttings = [thing.cutting for thing in things if _is_open(thing)]
        uses.update(thing.view.id for thing in things if thing.view and not _is_open(thing))
    large: Sequence[Cutting] = [c for c in cuttings if c.look.area > _SPECK * photo.cell**2]
    return Survey([Candidate(photo, cutting.box, cutting.look) for cutting in large], uses)


def _is_open(thing: Thing) -> bool:
    return thing.placed is None or (thing.in_sight > 0.95 and thing.placed.match < _SURELY_IT)


def same_sighting(candidates: Sequence[Candidate], fixed_camera: bool) -> Mask:
    """(n, n) whether two count as one, as a thing does that has not moved between photos."""
    if not fixed_camera:
        return np.eye(len(candidates), dtype=bool)
    boxes = np.array([candidate.box for candidate in candidates], np.float32)
    near = [np.abs(boxes[:, None, k] - boxes[:, k]) < 0.3 * boxes[:, 2 + k % 2] for k in range(4)]
    return np.asarray(np.all(near, axis=0))
