"""Small photos of three real things, each at a new angle, in new light and on a new ground."""

import io
from dataclasses import dataclass

import cv2
import numpy as np
from PIL import Image
from skimage import data

WIDTH, HEIGHT = 224, 160
_SIDE = 96


@dataclass(frozen=True)
class Snapshot:
    jpeg: bytes
    boxes: dict[str, tuple[int, int, int, int]]


def take_snapshots(count, pairs=(("cat", "cup"), ("face", "cat"), ("cup", "face")), seed=0):
    things = {
        "cat": data.chelsea()[40:300, 100:380],
        "cup": data.coffee()[10:390, 80:480],
        "face": data.astronaut()[10:200, 140:310],
    }
    grounds, rng = [data.gravel(), data.grass(), data.brick()], np.random.default_rng(seed)
    shown = ({name: things[name] for name in pairs[n % len(pairs)]} for n in range(count))
    return [_snapshot(some, grounds[n // 3 % 3], rng) for n, some in enumerate(shown)]


def _snapshot(things, ground, rng):
    top, left = rng.integers(250, size=2)
    pixels = ground[top : top + HEIGHT, left : left + WIDTH, None] * rng.uniform(0.25, 0.45, 3) + 70
    corners, boxes = np.float32([[0, 0], [1, 0], [1, 1], [0, 1]]) * _SIDE, {}
    disc = cv2.circle(np.zeros((_SIDE, _SIDE)), (_SIDE // 2,) * 2, _SIDE // 2 - 2, 1, -1)
    for place, (name, picture) in enumerate(things.items()):
        moved = (corners - _SIDE / 2) * rng.uniform(0.7, 0.9) + rng.uniform(-8, 8, (4, 2))
        moved += WIDTH * (0.26 + 0.48 * place), rng.uniform(55, HEIGHT - 55)
        pose = cv2.getPerspectiveTransform(corners, np.float32(moved))
        small = cv2.resize(picture, (_SIDE, _SIDE), interpolation=cv2.INTER_AREA)
        thing, cover = (cv2.warpPerspective(p, pose, (WIDTH, HEIGHT)) for p in (small, disc))
        pixels += cover[..., None] * (thing * rng.uniform(0.75, 1.15) - pixels)
        boxes[name] = cv2.boundingRect(np.uint8(cover > 0.5))
    grainy = (pixels + rng.normal(0, 3, pixels.shape)).clip(0, 255).astype(np.uint8)
    Image.fromarray(grainy).save(file := io.BytesIO(), "JPEG", quality=90)
    return Snapshot(file.getvalue(), boxes)


def enlarged(jpeg, times):
    larger = Image.open(io.BytesIO(jpeg)).resize((WIDTH * times, HEIGHT * times), Image.BICUBIC)
    larger.save(file := io.BytesIO(), "JPEG", quality=90)
    return file.getvalue()


def found_at(instances, box):
    """The largest instance that covers a box's middle."""
    row, column = box[1] + box[3] // 2, box[0] + box[2] // 2
    return max((i for i in instances if i.mask.to_numpy()[row, column]), key=lambda i: i.area)
