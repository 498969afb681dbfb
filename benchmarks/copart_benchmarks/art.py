"""Toy objects, drawn in code so that the demo and the tests need no image files."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from PIL.ImageDraw import ImageDraw

CANVAS = (32, 32)

INK = "#2b2d42"
SLATE = "#5c677d"
WHITE = "#fdfdfd"
CREAM = "#ffe8b8"
YELLOW = "#ffd02e"
ORANGE = "#ff8427"
RED = "#e03440"
PINK = "#ff8fb8"
PURPLE = "#8a4fc7"
BLUE = "#2563d0"
GLASS = "#5fd4f0"
TEAL = "#0f9b9b"
GREEN = "#1e7a3c"
LEAF = "#43a838"
BROWN = "#85502c"


def house(pen: ImageDraw) -> None:
    pen.rectangle((20, 1, 23, 9), SLATE)
    pen.rectangle((3, 13, 25, 27), CREAM)
    pen.polygon([(14, 0), (0, 14), (28, 14)], RED)
    pen.ellipse((12, 6, 16, 10), YELLOW)
    pen.rectangle((6, 18, 11, 27), BROWN)
    pen.point((10, 23), YELLOW)
    pen.rectangle((15, 17, 23, 24), BLUE)
    pen.rectangle((16, 18, 22, 23), GLASS)
    pen.line((19, 18, 19, 23), BLUE)


def rocket(pen: ImageDraw) -> None:
    pen.polygon([(6, 25), (14, 25), (14, 27), (10, 31), (6, 27)], ORANGE)
    pen.polygon([(8, 25), (12, 25), (12, 26), (10, 28), (8, 26)], YELLOW)
    pen.polygon([(5, 14), (0, 20), (0, 26), (5, 22)], RED)
    pen.polygon([(15, 14), (20, 20), (20, 26), (15, 22)], RED)
    pen.rectangle((5, 7, 15, 22), WHITE)
    pen.polygon([(10, 0), (6, 4), (5, 7), (15, 7), (14, 4)], RED)
    pen.rectangle((6, 22, 14, 24), SLATE)
    pen.ellipse((7, 10, 13, 16), BLUE)
    pen.rectangle((9, 12, 11, 14), GLASS)


def fish(pen: ImageDraw) -> None:
    pen.polygon([(20, 11), (30, 4), (28, 11), (30, 18)], BLUE)
    pen.polygon([(9, 4), (14, 0), (20, 0), (18, 6)], BLUE)
    pen.polygon([(11, 18), (17, 22), (17, 16)], BLUE)
    pen.ellipse((0, 3, 24, 19), ORANGE)
    pen.polygon([(10, 3), (12, 3), (14, 8), (14, 14), (12, 19), (10, 19), (11, 11)], WHITE)
    pen.polygon([(18, 5), (20, 6), (21, 11), (20, 16), (18, 17), (19, 11)], WHITE)
    pen.ellipse((4, 7, 8, 11), WHITE)
    pen.rectangle((5, 8, 6, 10), INK)
    pen.line([(1, 13), (3, 14), (5, 14)], RED)


def tree(pen: ImageDraw) -> None:
    pen.polygon([(11, 18), (15, 18), (15, 27), (18, 30), (8, 30), (11, 27)], BROWN)
    for crown in [(0, 8, 13, 21), (13, 8, 26, 21), (4, 0, 22, 20)]:
        pen.ellipse(crown, GREEN)
    pen.ellipse((7, 2, 16, 9), LEAF)
    for x, y in [(4, 13), (12, 12), (17, 6), (20, 14)]:
        pen.ellipse((x, y, x + 3, y + 3), RED)


def car(pen: ImageDraw) -> None:
    pen.polygon([(4, 8), (8, 0), (20, 0), (25, 8)], PURPLE)
    pen.rounded_rectangle((0, 8, 31, 16), 2, PURPLE)
    pen.polygon([(7, 7), (9, 2), (13, 2), (13, 7)], GLASS)
    pen.polygon([(16, 2), (19, 2), (22, 7), (16, 7)], GLASS)
    pen.rectangle((29, 10, 31, 12), YELLOW)
    pen.rectangle((0, 10, 1, 12), ORANGE)
    for x in (3, 20):
        pen.ellipse((x, 12, x + 8, 20), INK)
        pen.rectangle((x + 3, 15, x + 5, 17), WHITE)


def sailboat(pen: ImageDraw) -> None:
    pen.polygon([(15, 5), (27, 20), (15, 20)], WHITE)
    pen.polygon([(12, 7), (12, 20), (2, 20)], YELLOW)
    pen.polygon([(15, 0), (21, 2), (15, 4)], RED)
    pen.rectangle((13, 0, 14, 23), BROWN)
    pen.polygon([(0, 23), (28, 23), (23, 29), (5, 29)], BLUE)
    for x in (8, 13, 18):
        pen.rectangle((x, 25, x + 1, 26), WHITE)


def robot(pen: ImageDraw) -> None:
    pen.rectangle((11, 2, 12, 5), INK)
    pen.ellipse((10, 0, 13, 3), RED)
    pen.rectangle((9, 14, 14, 16), INK)
    pen.rounded_rectangle((5, 5, 18, 14), 2, SLATE)
    pen.rectangle((9, 12, 14, 12), WHITE)
    pen.rectangle((0, 17, 23, 19), SLATE)
    pen.rectangle((5, 16, 18, 25), TEAL)
    pen.ellipse((9, 18, 14, 23), YELLOW)
    for x in (7, 14):
        pen.rectangle((x, 8, x + 2, 10), GLASS)
        pen.rectangle((x, 26, x + 2, 28), SLATE)
        pen.rectangle((x - 1, 29, x + 3, 30), INK)
    for x in (0, 21):
        pen.rectangle((x, 20, x + 2, 23), ORANGE)


def duck(pen: ImageDraw) -> None:
    for x in (9, 16):
        pen.polygon([(x, 22), (x + 1, 22), (x + 1, 25), (x + 4, 27), (x, 27)], ORANGE)
    pen.polygon([(22, 5), (29, 7), (28, 9), (22, 9)], ORANGE)
    pen.polygon([(0, 9), (8, 13), (3, 19)], YELLOW)
    pen.ellipse((2, 11, 24, 24), YELLOW)
    pen.ellipse((12, 0, 23, 12), YELLOW)
    pen.chord((7, 11, 17, 21), 0, 180, ORANGE)
    pen.rectangle((14, 11, 21, 12), TEAL)
    pen.rectangle((19, 4, 20, 5), INK)


def ice_cream(pen: ImageDraw) -> None:
    pen.polygon([(3, 18), (17, 18), (10, 31)], "#d9953f")
    pen.line((7, 21, 12, 26), BROWN)
    pen.line((13, 21, 8, 26), BROWN)
    pen.ellipse((4, 3, 16, 14), CREAM)
    pen.ellipse((0, 9, 11, 19), PINK)
    pen.ellipse((10, 9, 20, 19), BROWN)
    pen.ellipse((8, 0, 12, 4), RED)


def penguin(pen: ImageDraw) -> None:
    pen.polygon([(5, 12), (0, 20), (1, 22), (21, 22), (22, 20), (17, 12)], INK)
    pen.ellipse((3, 8, 19, 28), INK)
    pen.ellipse((4, 0, 18, 14), INK)
    pen.ellipse((6, 12, 16, 26), WHITE)
    for x in (6, 12):
        pen.ellipse((x, 3, x + 4, 8), WHITE)
        pen.rectangle((x + 2, 5, x + 2, 6), INK)
    pen.polygon([(9, 8), (13, 8), (11, 10)], ORANGE)
    pen.rectangle((4, 12, 18, 14), PINK)
    pen.rectangle((14, 14, 16, 19), PINK)
    for x in (4, 13):
        pen.ellipse((x, 27, x + 5, 29), ORANGE)


DRAWINGS = (house, rocket, fish, tree, car, sailboat, robot, duck, ice_cream, penguin)
NAMES = tuple(drawing.__name__.replace("_", " ") for drawing in DRAWINGS)


def cutouts() -> list[NDArray[np.uint8]]:
    """Every object as tightly cropped (h, w, 4) RGBA with alpha 0 or 255, in `NAMES` order."""
    return [_cutout(drawing) for drawing in DRAWINGS]


def random_cutouts(count: int, side: int, seed: int) -> list[NDArray[np.uint8]]:
    """Any number of different badges, as cropped RGBA of at most `side` pixels each way."""
    rng = np.random.default_rng(seed)
    badges = []
    for _ in range(count):
        canvas = Image.new("RGBA", (side, side))
        pen = ImageDraw(canvas)
        for reach in (1.0, 0.75, 0.5, 0.3):
            angles = (np.arange(7) + rng.random(7)) * 2 * np.pi / 7
            radii = side / 2 * reach * rng.uniform(0.65, 1, 7)
            corners = side / 2 + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
            pen.polygon(corners.ravel().tolist(), tuple(rng.integers(0, 256, 3).tolist()))
        badges.append(np.array(canvas.crop(canvas.getbbox())))
    return badges


def _cutout(drawing: Callable[[ImageDraw], None]) -> NDArray[np.uint8]:
    canvas = Image.new("RGBA", CANVAS)
    drawing(ImageDraw(canvas))
    return np.array(canvas.crop(canvas.getbbox()))
