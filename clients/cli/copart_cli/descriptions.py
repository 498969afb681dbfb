"""A collection's way of comparing things, in plain words."""

from copart import Collection

_DESCRIPTORS = {
    "exact": "exactly, pixel for pixel, as suits sprites in lossless images",
    "soft": "with tolerance, as suits JPEG, soft edges and changes of size or angle",
    "ink": "by their strokes, as suits line drawings",
}


def describe_descriptor(name: str) -> str:
    how = _DESCRIPTORS.get(name, "in a way that this client does not know")
    return f"Things are compared {how} (the '{name}' descriptor)."


def describe_switches(collection: Collection) -> str:
    rotation, mirroring = (
        "on" if on else "off" for on in (collection.rotation, collection.mirroring)
    )
    return f"Rotation is {rotation}, and mirroring is {mirroring}."
