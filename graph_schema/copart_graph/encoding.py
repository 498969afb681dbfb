"""Arrays in the standard forms that the graph stores: PNG, and COCO's run lengths."""

import io

import numpy as np
from PIL import Image
from pycocotools import mask as coco_mask

from copart_engine.records import Box, Mask, Pixels


def pixels_to_png(pixels: Pixels) -> bytes:
    """Encode (height, width, 3 or 4) pixels. Colours under transparent pixels are kept."""
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG")
    return file.getvalue()


def png_to_pixels(png: bytes) -> Pixels:
    return np.array(Image.open(io.BytesIO(png)))


def mask_to_rle(mask: Mask, box: Box, width: int, height: int) -> str:
    """COCO's compressed counts for a mask that covers `box` of a larger image.

    The runs come from the box alone, so a small thing in a large image is cheap.
    """
    columns, rows = np.nonzero(mask.T)
    places = (columns + box[0]) * height + rows + box[1]
    starts = places[np.diff(places, prepend=-2) > 1]
    ends = places[np.diff(places, append=width * height + 1) > 1] + 1
    borders = np.column_stack([starts, ends]).ravel()
    counts = np.diff(borders, prepend=0, append=width * height).tolist()
    if counts[-1] == 0:
        counts.pop()
    rle = coco_mask.frPyObjects({"size": [height, width], "counts": counts}, height, width)
    return str(rle["counts"].decode())
