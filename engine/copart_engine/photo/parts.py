"""A photo's part graph, in which each part carries features as well as a colour."""

from dataclasses import dataclass

import cv2
import numpy as np

from copart_engine.part_graph import renumbered
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.photos import Photo
from copart_engine.records import Floats, Integers, Mask

_PITCH = 0.65  # of a cell between parts, so that outlines can be finer than features


@dataclass(frozen=True, eq=False)
class Parts:
    """n parts and the m edges between neighbours."""

    labels: Integers  # (height, width); -1 where a pixel is in no part
    areas: Floats  # (n,) pixels
    features: Floats  # (n, D) unit vectors
    colours: Floats  # (n, 3) Lab
    exposed: Floats  # (n,) pixels of its boundary along which it meets no other part
    edges: Integers  # (m, 2)
    lengths: Floats  # (m,) pixels of shared boundary


def photo_parts(photo: Photo, cells: Floats, among: Mask, encoder: Encoder) -> Parts:
    """The parts of these pixels, of which there must be some, with features pooled from `cells`."""
    labels = renumbered(np.where(among, _basins(photo), -1))
    rows, columns = np.nonzero(among)
    owners = labels[rows, columns]
    areas = np.bincount(owners).astype(np.float64)
    x, y, *colours = (
        np.bincount(owners, values) / areas for values in (columns, rows, *photo.lab[among].T)
    )
    members, weights = photo.cells_around(x, y)
    features = encoder.pool(
        cells, np.repeat(np.arange(len(areas)), 4), members.ravel(), weights.ravel()
    )
    edges, lengths = _borders(np.pad(labels, 1, constant_values=-1), len(areas))
    inner = edges[:, 0] >= 0
    return Parts(
        labels,
        areas,
        features,
        np.stack(colours, 1),
        np.bincount(edges[~inner, 1], lengths[~inner], len(areas)).astype(np.float64),
        edges[inner],
        lengths[inner],
    )


def _basins(photo: Photo) -> Integers:
    """A watershed from an even grid. Felzenszwalb's parts would take as long as the encoder."""
    height, width = photo.shape
    pitch = max(photo.cell * _PITCH, 2)
    rows, columns = (
        ((np.arange(count := max(round(side / pitch), 1)) + 0.5) * side / count).astype(int)
        for side in (height, width)
    )
    markers = np.zeros((height + 2, width + 2), np.int32)  # OpenCV gives up the outermost pixels
    markers[np.ix_(rows + 1, columns + 1)] = 1 + np.arange(rows.size * columns.size).reshape(
        rows.size, -1
    )
    smooth = cv2.GaussianBlur(photo.pixels, (0, 0), pitch / 10)
    cv2.watershed(cv2.copyMakeBorder(smooth, 1, 1, 1, 1, cv2.BORDER_REPLICATE), markers)
    return _without_ridges(markers, np.pad(photo.lab, ((1, 1), (1, 1), (0, 0))))


def _without_ridges(markers: Integers, lab: Floats) -> Integers:
    """Give each pixel between basins to the neighbour that is most like it. Drops the padding."""
    width = markers.shape[1]
    flat, colours = markers.ravel(), lab.reshape(-1, 3)
    rows, columns = np.nonzero(markers[1:-1, 1:-1] <= 0)
    ridge = (rows + 1) * width + columns + 1
    while ridge.size:
        beside = ridge[:, None] + np.array([-width, -1, 1, width])
        apart = np.einsum("ijk->ij", np.abs(colours[beside] - colours[ridge, None]))
        likest = np.where(flat[beside] > 0, apart, np.inf).argmin(1)
        flat[ridge] = flat[beside[np.arange(len(ridge)), likest]]
        ridge = ridge[flat[ridge] <= 0]
    return np.asarray(markers[1:-1, 1:-1] - 1)


def _borders(labels: Integers, count: int) -> tuple[Integers, Floats]:
    """The pairs of labels that touch, the lower first and -1 among them, and along how much."""
    codes = []
    for first, second in ((labels[:, :-1], labels[:, 1:]), (labels[:-1], labels[1:])):
        differ = first != second
        a, b = first[differ].astype(np.int64) + 1, second[differ].astype(np.int64) + 1
        codes.append(np.minimum(a, b) * (count + 1) + np.maximum(a, b))
    pairs, lengths = np.unique(np.concatenate(codes), return_counts=True)
    return np.stack(np.divmod(pairs, count + 1), 1) - 1, lengths.astype(np.float64)
