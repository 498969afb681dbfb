"""Compiling every kernel now, so that the first real work does not stall unexplained."""

import numpy as np

from copart_engine.compiled import note_cached
from copart_engine.discovery import discover
from copart_engine.image_parts import image_parts
from copart_engine.recognition import Recogniser
from copart_engine.records import Memory


def warm_up() -> None:
    """Learn and explain a few tiny images."""
    images = np.zeros((4, 16, 16, 3), np.uint8)
    for n, image in enumerate(images):
        image[2 * n : 2 * n + 4, 3 * n : 3 * n + 3] = 200, 40, 40
        image[2 * n : 2 * n + 4, 3 * n + 3 : 3 * n + 5] = 40, 40, 200
    explanation = Recogniser(discover(list(images), Memory())).explain(images[0])
    image_parts(images[0], explanation.instances)
    note_cached()
