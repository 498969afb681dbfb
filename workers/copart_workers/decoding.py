"""From a file's bytes to the pixels that a viewer would show."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageFile, UnidentifiedImageError

from copart.appearance import MissingDecoderError, displayed, open_image, orientation, over_white
from copart_engine.records import Pixels

_JPEGS = ("JPEG", "MPO")
_SIDEWAYS = (5, 6, 7, 8)  # EXIF's orientations
_STRIP_PIXELS = 1 << 17


class UnreadableError(ValueError):
    """The bytes are not an image that can be used. The message says why."""


def decode_image(data: bytes, max_pixels: int | None = None) -> Pixels:
    """The first frame as (height, width, 3) sRGB: upright, and over white where transparent."""
    with opened(data, max_pixels) as image:
        return _to_array(over_white(displayed(image)))


def decode_with_alpha(data: bytes, max_pixels: int | None = None) -> Pixels:
    """The first frame as (height, width, 4) RGBA: upright, and white under what is transparent."""
    with opened(data, max_pixels) as image:
        rgba = _to_array(displayed(image).convert("RGBA"))
    rgba[rgba[..., 3] == 0] = 255, 255, 255, 0
    return rgba


def decode_shrunk(data: bytes, step: int) -> Image.Image:
    """As `decode_image`, with one pixel for each square of 1, 2, 4 or 8 pixels a side."""
    with opened(data) as image:
        # With less, the rounding could choose another step.
        if image.format in _JPEGS and min(image.size) >= step * step:
            image.draft(None, (image.width // step, image.height // step))
            step = 1
        return over_white(displayed(image)).reduce(step)


def measure_image(data: bytes, max_pixels: int | None = None) -> tuple[int, int]:
    """The height and width that `decode_image` gives. It raises where that does, but is quicker."""
    with opened(data, max_pixels) as image:
        if image.format not in _JPEGS:
            return displayed(image).size[::-1]
        size = image.size if orientation(image) in _SIDEWAYS else image.size[::-1]
        image.draft(None, (1, 1))  # this still reads all the data
        image.load()
        return size


def media_type_of(data: bytes) -> str:
    """The media type of a file that `decode_image` took, here or in a process with more extras."""
    try:
        with opened(data) as image:
            return image.get_format_mimetype() or f"image/x-{str(image.format).lower()}"
    except UnreadableError:
        return "application/octet-stream"


@contextmanager
def opened(data: bytes, max_pixels: int | None = None) -> Iterator[ImageFile.ImageFile]:
    """The file, not yet decoded. Whatever fails within the block raises `UnreadableError`."""
    if not data:
        raise UnreadableError("the file is empty")
    outer = _limit.set(max_pixels or math.inf)
    try:
        with open_image(data) as image:
            _check_size(image.size)
            if tags := getattr(image, "tag_v2", None):  # a TIFF's tile may be larger than it is
                sides = ExifTags.Base.TileWidth, ExifTags.Base.TileLength
                _check_size((tags.get(sides[0], 1), tags.get(sides[1], 1)))
            yield image
    except UnreadableError:
        raise
    except MissingDecoderError as error:
        raise UnreadableError(str(error)) from None
    except UnidentifiedImageError:
        raise UnreadableError(
            "not an image in a known format (PNG, JPEG, WebP, GIF, BMP, TIFF, AVIF, HEIC); "
            "save it as one of these"
        ) from None
    except MemoryError:
        raise UnreadableError("there is too little memory to decode it; shrink it") from None
    except Exception as error:  # damaged data surfaces as almost any exception
        raise UnreadableError(f"the image is damaged ({error})") from error
    finally:
        _limit.reset(outer)


def _to_array(image: Image.Image) -> Pixels:
    # Pillow copies several times on the way to an array, which is quick only within the cache.
    pixels = np.empty((image.height, image.width, len(image.mode)), np.uint8)
    step = _STRIP_PIXELS // image.width + 1
    for top in range(0, image.height, step):
        strip = image.crop((0, top, image.width, min(top + step, image.height)))
        pixels[top : top + step] = np.asarray(strip)
    return pixels


def _check_size(size: tuple[int, int], **options: Any) -> None:
    if (limit := _limit.get()) is None:
        _pillows_check(size, **options)
    elif size[0] * size[1] > limit:
        raise UnreadableError(
            f"{size[0]} x {size[1]} pixels is over the limit of {limit:,}; "
            "shrink it, or raise COPART_MAX_PIXELS"
        )


# Pillow calls this before it makes room for an image or an inner frame, which for ICO, GIF and WebP
# is already as it opens the file. Its own limit is one for the whole process, which may be a
# user's program. So ours takes its place only within `opened`.
_limit: ContextVar[float | None] = ContextVar("limit", default=None)
_pillows_check = Image._decompression_bomb_check
Image._decompression_bomb_check = _check_size
