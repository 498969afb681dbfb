import io

import numpy as np
import pytest
from PIL import Image

from copart_workers.decoding import UnreadableError, decode_image, measure_image

COLOURS = np.random.default_rng(0).integers(0, 256, (20, 30, 3), np.uint8)


def encoded(image, file_format="PNG", **options):
    file = io.BytesIO()
    image.save(file, file_format, **options)
    return file.getvalue()


def test_exif_rotation_is_applied():
    exif = Image.Exif()
    exif[0x0112] = 6
    pixels = decode_image(encoded(Image.fromarray(COLOURS), exif=exif))
    np.testing.assert_array_equal(pixels, np.rot90(COLOURS, -1))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_jpeg_is_measured_as_it_is_decoded(orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    data = encoded(Image.fromarray(COLOURS), "JPEG", exif=exif)
    assert measure_image(data) == decode_image(data).shape[:2]


def test_a_large_image_comes_whole():
    pixels = np.tile(COLOURS, (31, 17, 1))
    np.testing.assert_array_equal(decode_image(encoded(Image.fromarray(pixels), "BMP")), pixels)


@pytest.mark.parametrize("file_format", ["PNG", "TIFF"])
def test_sixteen_bit_grey_is_scaled_and_not_clipped(file_format):
    image = Image.fromarray(np.array([[0, 257 * 100, 65535]], np.uint16))
    assert decode_image(encoded(image, file_format)).tolist() == [[[0] * 3, [100] * 3, [255] * 3]]


def test_colours_under_transparent_pixels_do_not_count():
    rgba = np.array([[[9, 99, 0, 0], [200, 0, 7, 0], [1, 2, 3, 255]]], np.uint8)
    assert decode_image(encoded(Image.fromarray(rgba))).tolist() == [
        [[255] * 3, [255] * 3, [1, 2, 3]]
    ]


def test_a_palette_and_its_transparent_entry_are_used():
    image = Image.fromarray(np.array([[0, 1]], np.uint8))
    image.putpalette([10, 20, 30, 40, 50, 60])
    assert decode_image(encoded(image, transparency=1)).tolist() == [[[10, 20, 30], [255] * 3]]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"just some words", "known format"),
        (encoded(Image.fromarray(COLOURS))[:500], "damaged"),
        (encoded(Image.fromarray(COLOURS), "JPEG")[:-50], "damaged"),
    ],
    ids=["empty", "text", "cut short", "JPEG cut short"],
)
@pytest.mark.parametrize("read", [decode_image, measure_image])
def test_a_bad_file_gets_its_cause(data, cause, read):
    with pytest.raises(UnreadableError, match=cause):
        read(data)


def test_too_many_pixels_names_the_limit():
    with pytest.raises(UnreadableError, match=r"limit of 599.*COPART_MAX_PIXELS"):
        decode_image(encoded(Image.fromarray(COLOURS)), max_pixels=599)
