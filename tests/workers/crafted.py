"""Files that Pillow reads but cannot write."""

import struct
import zlib

import numpy as np

# The XYZ of red, green and blue, under the D50 light that profiles use.
SRGB = np.array([[0.4361, 0.2225, 0.0139], [0.3851, 0.7169, 0.0971], [0.1431, 0.0606, 0.7141]])
P3 = np.array([[0.5151, 0.2412, -0.0011], [0.2920, 0.6922, 0.0419], [0.1571, 0.0666, 0.7841]])
ADOBE = np.array([[0.6097, 0.3111, 0.0195], [0.2053, 0.6257, 0.0609], [0.1492, 0.0632, 0.7446]])


def png(width, height, depth, colour_type, rows, **chunks):
    header = struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0)
    pixels = zlib.compress(b"".join(b"\0" + row for row in rows))
    file = b"\x89PNG\r\n\x1a\n"
    for kind, body in {"IHDR": header, **chunks, "IDAT": pixels, "IEND": b""}.items():
        chunk = kind.encode() + body
        file += len(body).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)
    return file


def ico(frame):
    """Its header says 16 x 16, whatever the frame is."""
    return struct.pack("<3H4B2H2I", 0, 1, 1, 16, 16, 0, 0, 1, 32, len(frame), 22) + frame


def gif(side):
    """Its header says 1 x 1, and the frame is to be cleared afterwards."""
    frame = b"\x21\xf9\x04\x08\0\0\0\0," + struct.pack("<4HB", 0, 0, side, side, 0)
    return b"GIF89a\x01\0\x01\0\0\0\0" + frame + b"\x02\x02\x44\x01\0;"


def grey_tiff(width, bits, row, *, zero_is_white=False, tile=None):
    tags = {256: width, 257: 1, 258: bits, 259: 1, 262: int(not zero_is_white)}
    tags |= {322: tile, 323: tile, 324: 8, 325: len(row)} if tile else {273: 8, 279: len(row)}
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
    directory = struct.pack("<H", len(tags)) + entries + bytes(4)
    return b"II*\0" + struct.pack("<I", 8 + len(row)) + row + directory


def bmp_with_alpha(bgra):
    masks = 0xFF0000, 0xFF00, 0xFF, 0xFF000000
    header = struct.pack("<3I2H6I4I52x", 108, len(bgra) // 4, 1, 1, 32, 3, *[0] * 5, *masks)
    return b"BM" + struct.pack("<3I", 122 + len(bgra), 0, 122) + header + bgra


def rgb_profile(primaries, gamma):
    tags = {f"{c}XYZ": _xyz(primary) for c, primary in zip("rgb", primaries, strict=True)}
    return _profile(b"mntrRGB XYZ ", tags | {f"{c}TRC": _curve(gamma) for c in "rgb"})


def grey_profile(gamma):
    return _profile(b"mntrGRAYXYZ ", {"kTRC": _curve(gamma)})


def cmyk_profile():
    """A press on which the coloured inks print a middle grey."""
    straight = bytes(range(256))
    corners = bytes([255, 128, 128, 0, 128, 128] + [128, 128, 128, 0, 128, 128] * 7)
    table = b"mft1\0\0\0\0\x04\x03\x02\0" + _fixed(np.eye(3).ravel())
    return _profile(b"prtrCMYKLab ", {"A2B0": table + straight * 4 + corners + straight * 3})


def _profile(kind, tags):
    white = 0.9642, 1, 0.8249
    tags |= {"wtpt": _xyz(white)}
    start, table, body = 132 + 12 * len(tags), len(tags).to_bytes(4), b""
    for name, content in tags.items():
        table += name.encode() + struct.pack(">II", start + len(body), len(content))
        body += content
    header = struct.pack(">I4xI12s12x4s28x", start + len(body), 0x02100000, kind, b"acsp")
    return (header + _fixed(white)).ljust(128, b"\0") + table + body


def _xyz(numbers):
    return b"XYZ \0\0\0\0" + _fixed(numbers)


def _curve(gamma):
    return b"curv\0\0\0\0" + struct.pack(">IH2x", 1, round(gamma * 256))


def _fixed(numbers):
    return np.rint(np.multiply(numbers, 65536)).astype(">i4").tobytes()
