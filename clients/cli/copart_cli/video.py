"""Reading the frames of a video file."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from copart.sources import starts_like_image

VIDEO_SUFFIXES = frozenset((".avi", ".m4v", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg", ".webm"))
_LEAST_SHARE_READ = 0.8  # the stated length may be a guess, so only a large gap means damage


class VideoError(ValueError):
    """The file cannot be read as a video. The message gives the cause and the remedy."""


def is_video(path: Path) -> bool:
    is_named_so = path.suffix.lower() in VIDEO_SUFFIXES
    return is_named_so and os.path.isfile(path) and not starts_like_image(path)  # noqa: PTH113 (never raises)


def read_frames(path: Path, wanted: Callable[[int], bool]) -> Iterator[tuple[int, bytes | None]]:
    """Each frame's number, from 0, with the upright frame as a PNG if it is wanted."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # its own complaints name no remedy
    import cv2

    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_ERROR)
    with path.open("rb") as file:  # OpenCV cannot open every name that Python can
        capture = cv2.VideoCapture(file, cv2.CAP_FFMPEG, [])  # type: ignore[call-overload]
        try:
            capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
            stated, number = capture.get(cv2.CAP_PROP_FRAME_COUNT), 0
            while capture.grab():
                png = None
                if wanted(number):
                    decoded, frame = capture.retrieve()
                    if not decoded:
                        raise VideoError(f"frame {number} is damaged; convert the video to MP4")
                    png = cv2.imencode(".png", frame)[1].tobytes()
                yield number, png
                number += 1
        finally:
            capture.release()
    if not number:
        raise VideoError("no frame of it can be read; if it plays elsewhere, convert it to MP4")
    if number < _LEAST_SHARE_READ * stated:
        raise VideoError(f"it breaks off after {number:,} of {stated:,.0f} frames; copy it again")
