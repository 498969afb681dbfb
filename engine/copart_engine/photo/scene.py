"""What a camera on a tripod sees when nothing is there. The tripod may shift a little."""

from collections.abc import Sequence

import cv2
import numpy as np

from copart_engine.records import Floats, Pixels

_STACK = 41  # photos; more no longer change the median
_FEWEST = 4
_CORNERS = 200
_FOLLOWED = 0.4  # of a scene's corners that a photo of it shows, the rest being hidden
_SPANNED = 0.3  # of the frame by those; with less, they are some thing's on a plain ground
_SLIP = 1.5  # pixels
_NUDGE = 4  # pixels


class Scene:
    def __init__(self, picture: Pixels) -> None:
        self.picture, self._grey = picture, _grey(picture)
        apart = max(picture.shape) / 40
        self._corners = cv2.goodFeaturesToTrack(self._grey, _CORNERS, 0.02, apart)

    def locate(self, pixels: Pixels) -> Floats | None:
        """The (3, 3) map from the scene to a photo of it; None for a photo of something else."""
        if pixels.shape != self.picture.shape or self._corners is None or len(self._corners) < 12:
            return None
        there, status, _ = cv2.calcOpticalFlowPyrLK(
            self._grey, _grey(pixels), self._corners, self._corners.copy(), maxLevel=3
        )
        found = np.asarray(status).ravel() > 0
        if found.sum() < 12:
            return None
        shift, agree = cv2.findHomography(self._corners[found], there[found], cv2.RANSAC, _SLIP)
        if shift is None or agree.sum() < _FOLLOWED * len(found):
            return None
        spanned = cv2.contourArea(cv2.convexHull(self._corners[found][agree.ravel() > 0]))
        return np.asarray(shift) if spanned > _SPANNED * self._grey.size else None

    def behind(self, pixels: Pixels) -> Pixels | None:
        """The scene as this photo would show it, in its place and its light."""
        shift = self.locate(pixels)
        if shift is None:
            return None
        placed = _warped(self.picture, shift, pixels)
        ratios = (pixels[::4, ::4] + 8.0) / (placed[::4, ::4] + 8.0)
        gain = np.median(ratios.reshape(-1, 3), axis=0)
        return np.asarray(cv2.transform(placed, np.diag(gain)), np.uint8)


def learn_scene(images: Sequence[Pixels]) -> tuple[Pixels, int] | None:
    """The median of the photos that show one scene, and their number, if most of them do."""
    sample = images[:: -(-len(images) // _STACK)]
    for reference in sample[:: max(len(sample) // 3, 1)]:
        stack = _stack(Scene(reference), sample)
        if len(stack) >= max(_FEWEST, len(sample) / 4):  # things in the reference hid its corners
            stack = _stack(Scene(_median(stack)), sample)
        if len(stack) >= max(_FEWEST, len(sample) / 2):
            return _median(stack), len(stack)
    return None


def nudged(scene: Pixels, pixels: Pixels) -> Pixels:
    """The scene with each part moved a little towards the photo: a cloth or a board may slip."""
    if min(scene.shape[:2]) < 64:
        return scene
    follower = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    follower.setFinestScale(1)
    flow = np.zeros((*scene.shape[:2], 2), np.float32)
    flow = np.asarray(follower.calc(_grey(pixels), _grey(scene), flow)).clip(-_NUDGE, _NUDGE)
    flow[..., 0] += np.arange(scene.shape[1], dtype=np.float32)
    flow[..., 1] += np.arange(scene.shape[0], dtype=np.float32)[:, None]
    x, y = cv2.split(flow)
    moved = cv2.remap(scene, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(moved, np.uint8)


def _stack(scene: Scene, images: Sequence[Pixels]) -> list[Pixels]:
    shifts = ((image, scene.locate(image)) for image in images)
    placed = (
        _warped(image, np.linalg.inv(shift), scene.picture)
        for image, shift in shifts
        if shift is not None
    )
    return [nudged(image, scene.picture) for image in placed]


def _median(stack: Sequence[Pixels]) -> Pixels:
    return np.asarray(np.median(stack, axis=0).round(), np.uint8)


def _warped(picture: Pixels, shift: Floats, beyond: Pixels) -> Pixels:
    """Where the picture does not reach, nothing is known, so `beyond` shows."""
    size = picture.shape[1], picture.shape[0]
    moved = cv2.warpPerspective(
        picture, shift, size, beyond.copy(), borderMode=cv2.BORDER_TRANSPARENT
    )
    return np.asarray(moved, np.uint8)


def _grey(pixels: Pixels) -> Pixels:
    return np.asarray(cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY), np.uint8)
