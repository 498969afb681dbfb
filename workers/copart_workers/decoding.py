"""From a file's bytes to the pixels that a viewer would show."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from PIL import ExifTags, Image, ImageFile, ImageOps, UnidentifiedImageError

from copart_engine.records import Pixels

# Pillow knows more, but some of those run outside programs.
_FORMATS = ("PNG", "JPEG", "WEBP", "GIF", "BMP", "TIFF", "AVIF", "PPM", "ICO", "TGA", "QOI")
_BACKDROP = (255, 255, 255, 255)
_SIDEWAYS = (5, 6, 7, 8)  # EXIF's orientations
_STRIP_PIXELS = 1 << 17


class UnreadableError(ValueError):
    """The bytes are not an image that can be used. The message says why."""


def decode_image(data: bytes, max_pixels: int | None = None) -> Pixels:
    """The first frame as (height, width, 3) RGB: upright, and over white where transparent."""
    return _decode(data, max_pixels, _to_rgb)


def decode_with_alpha(data: bytes, max_pixels: int | None = None) -> Pixels:
    """The first frame as (height, width, 4) RGBA, upright."""
    return _decode(data, max_pixels, lambda image: np.array(image.convert("RGBA")))


def measure_image(data: bytes, max_pixels: int | None = None) -> tuple[int, int]:
    """The height and width that `decode_image` gives. It raises where that does, but is quicker."""
    with _opened(data, max_pixels) as image:
        if image.format in ("JPEG", "MPO"):
            size, sideways = image.size, image.getexif().get(ExifTags.Base.Orientation) in _SIDEWAYS
            image.draft(None, (1, 1))  # this still reads all the data
            ImageOps.exif_transpose(image, in_place=True)
            return size if sideways else size[::-1]
    height, width, _ = decode_image(data, max_pixels).shape
    return height, width


def _decode(
    data: bytes, max_pixels: int | None, convert: Callable[[Image.Image], Pixels]
) -> Pixels:
    with _opened(data, max_pixels) as image:
        ImageOps.exif_transpose(image, in_place=True)
        return convert(_to_eight_bits(image) if image.mode.startswith(("I", "F")) else image)


@contextmanager
def _opened(data: bytes, max_pixels: int | None) -> Iterator[ImageFile.ImageFile]:
    if not data:
        raise UnreadableError("the file is empty")
    try:
        with Image.open(io.BytesIO(data), formats=_FORMATS) as image:
            if max_pixels is not None and image.width * image.height > max_pixels:
                raise UnreadableError(
                    f"{image.width} x {image.height} pixels is over the limit of {max_pixels:,}; "
                    "shrink it, or raise COPART_MAX_PIXELS"
                )
            yield image
    except UnreadableError:
        raise
    except UnidentifiedImageError:
        raise UnreadableError(
            "not an image in a known format (PNG, JPEG, WebP, GIF, BMP, TIFF, AVIF); "
            "save it as one of these"
        ) from None
    except Image.DecompressionBombError:
        raise UnreadableError("it has too many pixels to open; shrink it") from None
    except Exception as error:  # damaged data surfaces as almost any exception
        raise UnreadableError(f"the image is damaged ({error})") from error


def media_type_of(data: bytes) -> str:
    """The media type of a file that `decode_image` took."""
    with Image.open(io.BytesIO(data), formats=_FORMATS) as image:
        return image.get_format_mimetype() or f"image/x-{str(image.format).lower()}"


def _to_rgb(image: Image.Image) -> Pixels:
    if image.has_transparency_data:
        backdrop = Image.new("RGBA", image.size, _BACKDROP)
        image = Image.alpha_composite(backdrop, image.convert("RGBA"))
    image = image if image.mode == "RGB" else image.convert("RGB")
    # Pillow copies several times on the way to an array, which is quick only within the cache.
    pixels, step = np.empty((*image.size[::-1], 3), np.uint8), _STRIP_PIXELS // image.width + 1
    for top in range(0, image.height, step):
        strip = image.crop((0, top, image.width, min(top + step, image.height)))
        pixels[top : top + step] = np.asarray(strip)
    return pixels


def _to_eight_bits(image: Image.Image) -> Image.Image:
    """Scale deep grey, which Pillow's own conversion would clip to white."""
    levels = np.nan_to_num(np.asarray(image, np.float64))
    white = 65535 if image.mode != "F" else 1 if levels.max() <= 1 else 255
    grey = np.rint(levels.clip(0, white) * (255 / white)).astype(np.uint8)
    if "transparency" in image.info:
        alpha = np.where(levels == image.info["transparency"], 0, 255).astype(np.uint8)
        return Image.fromarray(np.dstack([grey, alpha]))
    return Image.fromarray(grey)
