"""Checks on what users type, shared by the SDK, the command line and the service."""

import math
import re
import unicodedata

from copart.errors import InputError
from copart.models import Box

LONGEST_NAME = 200
_NUMBER = r"\s*(-?[0-9]{1,9}(?:\.[0-9]{0,20})?)\s*"
_FOUR_NUMBERS = re.compile(",".join([_NUMBER] * 4))


def parse_box(text: str) -> Box:
    """Read x,y,width,height, with or without brackets. Fractions are rounded outwards."""
    found = _FOUR_NUMBERS.fullmatch(text.strip().removeprefix("[").removesuffix("]"))
    if not found:
        raise InputError(
            f"'{text[:80]}' is not a box. Give its left, top, width and height in pixels, "
            "like 10,20,32,32."
        )
    x, y, width, height = map(float, found.groups())
    left, top = math.floor(x), math.floor(y)
    if width <= 0 or height <= 0:
        raise InputError(f"The box {text} is empty. Give its left, top, width and height.")
    return left, top, math.ceil(round(x + width, 6)) - left, math.ceil(round(y + height, 6)) - top


def check_object_name(name: str) -> None:
    if not name.strip():
        raise InputError("The name is empty. Give the object a name, such as 'save button'.")
    if len(name) > LONGEST_NAME:
        raise InputError(f"The name has {len(name):,} characters. Use at most {LONGEST_NAME}.")
    if any(
        unicodedata.category(character) in ("Cc", "Cs") or character in "\ufffe\uffff"
        for character in name
    ):
        raise InputError("The name holds a control character or broken text. Use one plain line.")
    if name == "unknown":
        raise InputError("'unknown' stands for what memory cannot name. Choose another name.")
