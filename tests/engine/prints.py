"""Flat pictures, laid on a table and photographed."""

import cv2
import numpy as np
from skimage import data

SIZE = 160, 120
PRINTS = [
    cv2.resize(picture, (48, 64), interpolation=cv2.INTER_AREA)
    for picture in (data.astronaut(), data.coffee())
]


def opaque(pixels):
    return cv2.cvtColor(pixels, cv2.COLOR_RGB2RGBA)


def pose_at(x, y, degrees=0.0, scale=1.0):
    pose = np.vstack([cv2.getRotationMatrix2D((24, 32), degrees, scale), [0, 0, 1]])
    pose[:2, 2] += x - 24, y - 32
    return pose


def shot(placed, seed):
    """Pictures on a ground, the last on top, in some light; and their whole masks."""
    rng, pixels, masks = (
        np.random.default_rng(seed),
        np.full((*SIZE[::-1], 3), (70.0, 150, 170)),
        [],
    )
    for picture, pose in placed:
        cover = cv2.warpPerspective(np.ones(picture.shape[:2]), pose, SIZE)
        laid = cv2.warpPerspective(picture, pose, SIZE, borderMode=cv2.BORDER_REPLICATE)
        pixels += cover[..., None] * (laid - pixels)
        masks.append(cover > 0.5)
    pixels = pixels * rng.uniform(0.85, 1.1) + rng.normal(0, 1.5, pixels.shape)
    return pixels.clip(0, 255).astype(np.uint8), masks


def both_turned(seed):
    """Each print beside the other, at any turn."""
    rng = np.random.default_rng(seed)
    places = zip(rng.permutation([40, 120]), rng.uniform(42, 78, 2), strict=True)
    poses = [pose_at(x, y, rng.uniform(0, 360), 0.9) for x, y in places]
    return shot(zip(PRINTS, poses, strict=True), seed)


def iou(first, second):
    return (first & second).sum() / (first | second).sum()
