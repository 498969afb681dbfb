"""Symbols on wires."""

import cv2
import numpy as np

ZIGZAG = [(0, -20), (12, -14), (-12, -6), (12, 2), (-12, 12), (0, 20)]
DIAMOND = [(0, -20), (18, 0), (0, 20), (-18, 0), (0, -20)]
FLAG = [(0, -20), (22, -20), (0, -4), (-20, 8), (0, 20)]


def circuit(*symbols, width=3):
    """Each symbol is (points, x, y), on an upright wire from one rail to another."""
    paper = np.full((200, 260, 3), 255, np.uint8)
    lines = [[(10, 15), (250, 15)], [(10, 185), (250, 185)]]
    for points, x, y in symbols:
        lines += [[(x, 15), (x, y - 20)], np.add(points, (x, y)), [(x, y + 20), (x, 185)]]
    cv2.polylines(paper, [np.array(line, np.int32) for line in lines], False, (20, 20, 20), width)
    return paper
