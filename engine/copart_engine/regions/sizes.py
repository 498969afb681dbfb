"""The size at which a photo is analysed. Importing this is cheap."""

import cv2
import numpy as np

from copart_engine.records import Pixels
from copart_engine.regions.settings import SETTINGS


def working_size(width: int, height: int) -> tuple[int, int]:
    shrink = min(SETTINGS.working_side / (width * height) ** 0.5, 1)
    return max(int(width * shrink), 1), max(int(height * shrink), 1)


def to_working_size(pixels: Pixels) -> Pixels:
    height, width = pixels.shape[:2]
    size = working_size(width, height)
    if size == (width, height):
        return np.ascontiguousarray(pixels)
    return np.asarray(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA), np.uint8)
