"""Comparing whole flat things at every turn at once, after undoing their size and slant."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from copart_engine.photo.aligning import Pyramid, pattern
from copart_engine.records import Floats, Pixels

ANGLES = 64
_RADII = np.linspace(0.1, 2.2, 14)  # in standard deviations of the thing's pixels
_SIDE = 48
_HARMONICS = 20


@dataclass(frozen=True, eq=False)
class Polar:
    frame: Floats  # (3, 3) from the plane in which the thing is round to its pixels
    spectrum: Floats  # (harmonics, rings and channels) complex
    outline: Floats  # (ANGLES,) the radius at each angle

    @property
    def signature(self) -> Floats:
        """A unit vector that no turn changes."""
        sizes = np.abs(self.spectrum).ravel()
        return np.asarray(sizes / (np.linalg.norm(sizes) + 1e-9), np.float32)

    @property
    def elongation(self) -> float:
        return float(np.linalg.cond(self.frame[:2, :2]))

    def onto(self, other: "Polar", angle: int) -> Floats:
        """(3, 3) from this one's pixels to the other's, at one of the angles."""
        cos, sin = np.cos(angle * 2 * np.pi / ANGLES), np.sin(angle * 2 * np.pi / ANGLES)
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        return np.asarray(other.frame @ turn @ np.linalg.inv(self.frame))


def polar_of(rgba: Pixels) -> Polar:
    mask = ndimage.binary_fill_holes(rgba[..., 3] >= 128)
    moments = cv2.moments(mask.astype(np.uint8))
    spread = np.array([[moments["mu20"], moments["mu11"]], [moments["mu11"], moments["mu02"]]])
    variances, axes = np.linalg.eigh(spread / moments["m00"] + np.eye(2) / 12)
    frame = np.eye(3)
    frame[:2, :2] = axes * variances**0.5 @ axes.T
    frame[:2, 2] = moments["m10"] / moments["m00"], moments["m01"] / moments["m00"]
    pitch = 5 / _SIDE
    square = frame @ [[pitch, 0, -2.5], [0, pitch, -2.5], [0, 0, 1]]
    inside = cv2.warpAffine(
        mask.astype(np.float32), square[:2], (_SIDE, _SIDE), flags=cv2.WARP_INVERSE_MAP | 1
    )
    inner = np.asarray(cv2.erode(inside, np.ones((3, 3), np.uint8)), np.float32)
    marks = pattern(Pyramid(rgba).sample(square, inside.shape), inner) * inner[..., None]
    angles = np.arange(ANGLES)[:, None] * 2 * np.pi / ANGLES
    x, y = (((_RADII * f(angles) + 2.5) / pitch).astype(np.float32) for f in (np.cos, np.sin))
    rings = cv2.remap(marks, x, y, cv2.INTER_LINEAR) * _RADII[:, None] ** 0.5
    rings /= np.linalg.norm(rings) + 1e-9
    spectrum = np.fft.rfft(rings.reshape(ANGLES, -1), axis=0)[:_HARMONICS]
    outline = cv2.remap(inside, x, y, cv2.INTER_LINEAR).sum(1) * (_RADII[1] - _RADII[0])
    return Polar(frame, spectrum.astype(np.complex64), outline)


def correlations(spectra: Floats, polar: Polar) -> Floats:
    """(n, ANGLES) how well each of n stacked spectra matches this thing when turned by so much."""
    return np.fft.irfft(np.einsum("nhr,hr->nh", spectra.conj(), polar.spectrum), ANGLES)
