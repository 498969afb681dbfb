"""What lies behind the objects in a composed scene."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from PIL.ImageDraw import ImageDraw

# Takes (height, width) and returns (height, width, 3) RGB.
Backdrop = Callable[[tuple[int, int], np.random.Generator], NDArray[np.uint8]]

PIXELS_PER_SCRAP = 250


def landscape(size: tuple[int, int], rng: np.random.Generator) -> NDArray[np.uint8]:
    """Sky, hills and a meadow as (H, W, 3) RGB, the same every time."""
    height, width = size
    rows, columns = np.mgrid[:height, :width]
    down, across = rows / height, columns / width
    sky = np.linspace((140, 196, 244), (222, 240, 250), height).round().astype(np.uint8)
    pixels = np.repeat(sky[:, None], width, axis=1)
    pixels[down > 0.50 + 0.07 * np.sin(9 * across + 1)] = (150, 196, 190)
    pixels[down > 0.62 + 0.05 * np.sin(5 * across + 4)] = (170, 214, 140)
    pixels[down > 0.80 + 0.04 * np.sin(4 * across + 1)] = (142, 198, 112)
    return pixels


def clutter(size: tuple[int, int], rng: np.random.Generator) -> NDArray[np.uint8]:
    """Scraps and strokes on a grainy wash of colour as (H, W, 3) RGB, different every time."""
    height, width = size
    tint = rng.uniform(100, 190, 3)

    def colours(*shape: int) -> NDArray[np.uint8]:
        return (tint + rng.uniform(-45, 45, (*shape, 3))).astype(np.uint8)

    image = Image.fromarray(colours(4, 4)).resize((width, height), Image.Resampling.BICUBIC)
    pen = ImageDraw(image)
    for colour in colours(height * width // PIXELS_PER_SCRAP):
        corners = rng.uniform(0, (width, height)) + rng.normal(0, 9, (rng.integers(2, 6), 2))
        if len(corners) == 2:
            pen.line(corners.ravel().tolist(), tuple(colour), width=2)
        else:
            pen.polygon(corners.ravel().tolist(), tuple(colour))
    grainy = np.asarray(image) + rng.normal(0, 3, (height, width, 1))
    return np.asarray(grainy.clip(0, 255).round(), np.uint8)
