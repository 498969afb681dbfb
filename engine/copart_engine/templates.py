"""Views laid out in flat arrays, as the compiled search needs them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from copart_engine.masks import box_to_window, mask_to_box
from copart_engine.records import Integers, Mask, Pixels
from copart_engine.settings import DEFAULTS

_GOLDEN = 0.6180339887  # its multiples spread evenly however many are taken

# The columns of `TemplateTable.points`.
X, Y, RED, GREEN, BLUE, TOLERANCE, OPEN_SIDES = range(7)
SIDES = ((1, 0), (0, 1), (-1, 0), (0, -1))  # (dx, dy) of each bit of OPEN_SIDES


@dataclass(frozen=True, eq=False)
class Template:
    """A picture to search for: a view, or a candidate for one."""

    rgba: Pixels  # (height, width, 4), cropped to the opaque pixels
    noise: float
    support: int

    @cached_property
    def mask(self) -> Mask:
        return np.asarray(self.rgba[..., 3] >= 128)

    @cached_property
    def area(self) -> int:
        return int(self.mask.sum())

    @cached_property
    def fingerprint(self) -> object:
        return self.rgba.shape, self.rgba.tobytes()

    @cached_property
    def points(self) -> Integers:
        """(area, 7) its rows of the table. Any first few are spread out, and favour edges."""
        rows, columns = np.nonzero(self.mask)
        around = np.pad(self.mask, 1)
        open_sides = sum(
            ~around[rows + 1 + dy, columns + 1 + dx] << bit for bit, (dx, dy) in enumerate(SIDES)
        )
        contrast = cv2.morphologyEx(self.rgba, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        on_edge = (contrast[rows, columns].max(1) > 0) | (open_sides > 0)
        order = np.argsort(np.arange(len(rows)) * _GOLDEN % 1 * np.where(on_edge, 1, 4))
        tolerance = np.full(len(rows), DEFAULTS.tolerance(self.noise))
        table = np.column_stack(
            [columns, rows, self.rgba[rows, columns, :3], tolerance, open_sides]
        )
        return table[order].astype(np.int32)


def cut_out(picture: Pixels, mask: Mask, noise: float, support: int) -> Template:
    """The masked pixels of an RGB or RGBA picture."""
    rgba = np.dstack([picture[..., :3], np.full(mask.shape, 255, np.uint8)]) * mask[..., None]
    return Template(np.ascontiguousarray(rgba[box_to_window(mask_to_box(mask))]), noise, support)


class TemplateTable(NamedTuple):
    points: Integers  # (all pixels, 7), template after template
    starts: Integers  # (templates + 1,) where each one's points begin
    sizes: Integers  # (templates, 2) width and height


def templates_to_table(templates: Sequence[Template]) -> TemplateTable:
    return TemplateTable(
        points=np.concatenate([np.empty((0, 7), np.int32), *(t.points for t in templates)]),
        starts=np.cumsum([0, *(t.area for t in templates)], dtype=np.int64),
        sizes=np.array([t.mask.shape[::-1] for t in templates], np.int64).reshape(-1, 2),
    )
