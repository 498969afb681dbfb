"""Things that stand in rows, as on a shelf. Features join a row, so its own rhythm must part it."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial.distance import pdist

from copart_engine.masks import pieces
from copart_engine.part_graph import renumbered
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.hierarchy import unite
from copart_engine.photo.parts import photo_parts
from copart_engine.photo.photos import Photo
from copart_engine.records import Floats, Integers, Mask

_CHANNELS = np.array([0.55, 1, 1], np.float32)  # the weights of L, a and b
_ROWS = 6
_IN_ROWS = 0.15  # of the photo
_VARIED = 12  # Lab levels between the colours of two rows
_THICK = 1.2  # cells of area for each of outline; a thicker block has several rows
_ALIKE = 0.22  # distance of features within a block of like things
_BUSY = 0.6  # of the photo's mean change across, below which a block is a rail, a wall or a gap
_THIN = 1.1  # cells; a lower block is a rail, whatever is written on it
_SHORTEST = 0.6  # cells between repeats
_SLOPE = 0.3  # of a row that is seen at an angle
_RHYTHM = 0.2  # rise of the correlation from its trough to its peak
_EVEN = 3.0  # deviations of a seam's strength that it costs to double or halve a spacing


@dataclass(frozen=True, eq=False)
class _Block:
    window: tuple[slice, ...]
    mask: Mask
    period: int | None  # pixels across between its repeats


def is_crowded(photo: Photo, encoder: Encoder) -> bool:
    """Whether much of it is rows of things, and of several sorts: one sort is a texture."""
    blocks = _blocks(photo, np.ones(photo.shape, bool), encoder)
    rows = [b for b in blocks if b.period and b.mask.shape[1] > 3 * b.period]
    if len(rows) < _ROWS or sum(b.mask.sum() for b in rows) < _IN_ROWS * photo.lab[..., 0].size:
        return False
    hues = [photo.lab[b.window][b.mask].mean(0) * [0.3, 1, 1] for b in rows]
    return bool(np.median(pdist(hues)) > _VARIED)


def find_repeats(photo: Photo, free: Mask, encoder: Encoder) -> Integers:
    """(height, width) labels of the things among the free pixels of a crowded photo, or -1."""
    blocks, labels, count = _blocks(photo, free, encoder), np.full(photo.shape, -1, np.int32), 0
    # A row of mixed things has no rhythm, but they are likely to be as wide as the others.
    usual = int(np.median([block.period for block in blocks if block.period] or [photo.shape[1]]))
    for block in blocks:
        lab, period = photo.lab[block.window], block.period or usual
        for left, right in _spans(lab, block.mask, period):
            column = block.mask[:, left:right]
            filled = column.mean(1) > 0.3
            for top, bottom in _storeys(lab[:, left:right], column & filled[:, None], photo.cell):
                if min(bottom - top, right - left) >= _SHORTEST * photo.cell:
                    labels[block.window][top:bottom, left:right][column[top:bottom]] = count
                    count += 1
    return renumbered(labels)


def _blocks(photo: Photo, free: Mask, encoder: Encoder) -> list[_Block]:
    if not free.any():
        return []
    parts = photo_parts(photo, photo.cell_rows, free, encoder)
    tree = unite(parts)
    areas = tree.summed(parts.areas)
    thickness = areas / (tree.borders + tree.summed(parts.exposed)) / photo.cell
    chosen = tree.best_cut(((tree.unlike < _ALIKE) & (thickness < _THICK)) * areas**1.01)
    labels = renumbered(np.append(chosen[: len(parts.areas)], -1)[parts.labels])
    change = np.abs(cv2.Sobel(photo.lab, cv2.CV_32F, 1, 0)) @ _CHANNELS
    least, blocks = _BUSY * change.mean(), []
    for number, window in enumerate(ndimage.find_objects(labels + 1)):
        mask = labels[window] == number
        runs = np.count_nonzero(mask[1:] & ~mask[:-1]) + np.count_nonzero(mask[0])
        if mask.sum() > _THIN * photo.cell * runs and change[window][mask].mean() > least:
            blocks.append(_Block(window, mask, _period(photo.lab[window], mask, photo.cell)))
    return blocks


def _period(lab: Floats, mask: Mask, cell: float) -> int | None:
    """The least shift across, or nearly across, at which the masked pixels match themselves."""
    height, width = mask.shape
    longest = min(round(0.6 * width), round(8 * cell))
    if longest < _SHORTEST * cell + 2:
        return None
    weights = mask.astype(np.float32)[..., None]
    along = round(4 * cell), 1  # what runs on along the row says nothing
    level = cv2.blur(lab * weights, along) / (cv2.blur(weights, along)[..., None] + 1e-3)
    marks = (lab - level) * weights * _CHANNELS
    rise = round(_SLOPE * longest)
    size = [cv2.getOptimalDFTSize(n) for n in (height + rise, width + longest)]
    matches, overlaps = (
        np.fft.irfft2((np.abs(np.fft.rfft2(layers, size, (0, 1))) ** 2).sum(2), size)
        for layers in (marks, weights)
    )
    down, across = np.mgrid[-rise : rise + 1, :longest]
    shared = overlaps[down, across] + 0.1 * overlaps[0, 0]
    correlations = matches[down, across] / shared * overlaps[0, 0] / (matches[0, 0] + 1e-6)
    best = np.where(np.abs(down) <= _SLOPE * across, correlations, -1).max(0)
    from scipy.signal import find_peaks  # would double the time that the engine takes to import

    peaks, facts = find_peaks(np.append(best, -1), height=0.1, prominence=0.05)
    rises = best[peaks] - np.minimum.accumulate(correlations[rise])[peaks]
    clear = (rises > _RHYTHM) & (peaks >= _SHORTEST * cell) & (peaks < longest - 1)
    heights = facts["peak_heights"] * clear
    return int(peaks[np.argmax(heights > 0.75 * heights.max())]) if clear.any() else None


def _spans(lab: Floats, mask: Mask, period: int) -> list[tuple[int, int]]:
    """Cut the columns about a period apart, where seams are: dark lines, and changes."""
    width = mask.shape[1]
    if width < 1.5 * period:
        return [(0, width)]
    counts = np.maximum(mask.sum(0), 1)
    light = (lab[..., 0] * mask).sum(0) / counts
    dark = ndimage.uniform_filter1d(light, period) - ndimage.gaussian_filter1d(light, 1)
    changes = (np.abs(np.gradient(lab, axis=1)).sum(2) * mask).sum(0) / counts
    seams = _standardised(dark) + 0.5 * _standardised(ndimage.gaussian_filter1d(changes, 1))
    worth, before = np.zeros(width + 1), np.zeros(width + 1, np.int64)
    for end in range(1, width + 1):
        starts = np.arange(max(end - 2 * period, 0), end)
        options = worth[starts] - 2 * _EVEN * np.log2((end - starts) / period) ** 2
        before[end] = starts[options.argmax()]
        worth[end] = options.max() + (seams[end] - 1 if end < width else 0)
    cuts = [width]
    while cuts[-1]:
        cuts.append(int(before[cuts[-1]]))
    return list(zip(cuts[:0:-1], cuts[-2::-1], strict=True))


def _storeys(lab: Floats, mask: Mask, cell: float) -> list[tuple[int, int]]:
    """The rows that each thing of a column takes: a block may span shelves, or be a stack."""
    storeys = []
    for rows, _ in ndimage.find_objects(pieces(np.asarray(mask.any(1))[:, None])):
        turned = lab[rows].swapaxes(0, 1).copy(), mask[rows].T
        tall = rows.stop - rows.start > 2.5 * mask.shape[1]
        period = _period(*turned, cell) if tall else None
        spans = _spans(*turned, period) if period else [(0, rows.stop - rows.start)]
        storeys += [(rows.start + top, rows.start + bottom) for top, bottom in spans]
    return storeys


def _standardised(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / (values.std() + 1e-6))
