"""Tiny pictures written as text, so that a test's input can be read."""

import numpy as np

from copart_engine.discovery import discover
from copart_engine.records import Memory

COLOURS = {
    ".": (0, 0, 0),
    "r": (220, 40, 40),
    "g": (40, 200, 60),
    "b": (50, 70, 230),
    "y": (240, 220, 30),
    "w": (240, 240, 240),
}
HOUSE = "..rr../.rrrr./rrrrrr/wwbbww/wwbbww"
TREE = ".ggg./ggggg/ggggg/..y../..y.."


def picture(text):
    return np.array([[COLOURS[letter] for letter in row] for row in text.split("/")], np.uint8)


def shape(text):
    return np.array([[letter != "." for letter in row] for row in text.split("/")])


def scene(*things, size=40):
    """Each thing is (text, x, y). Later ones lie in front, and the image's edge cuts them."""
    margin = 20
    pixels = np.zeros((size + 2 * margin, size + 2 * margin, 3), np.uint8)
    for text, x, y in things:
        mask = shape(text)
        window = pixels[margin + y :, margin + x :][: mask.shape[0], : mask.shape[1]]
        window[mask] = picture(text)[mask]
    return pixels[margin:-margin, margin:-margin].copy()


def wandering(text, count=8):
    """Scenes of one thing in different places."""
    return [scene((text, 2 + 7 * n % 25, 3 + 11 * n % 25)) for n in range(count)]


def learn(images, memory=None):
    return discover(images, memory or Memory())


def views_as_text(memory):
    letters = {colour: letter for letter, colour in COLOURS.items()}
    return {
        "/".join("".join(letters[tuple(p[:3])] for p in row) for row in view.rgba.tolist()): view
        for view in memory.views
    }


def full_mask(instance, size, whole=False):
    x, y, width, height = instance.amodal_box
    mask = np.zeros(size, bool)
    mask[y : y + height, x : x + width] = instance.whole if whole else instance.visible
    return mask
