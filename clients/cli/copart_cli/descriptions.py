"""A collection's way of comparing things, in plain words."""

from copart import Collection

_DESCRIPTORS = {
    "exact": "exactly, pixel for pixel, as suits sprites in lossless images",
    "soft": "with tolerance, as suits JPEG, soft edges and changes of size or angle",
    "ink": "by their strokes, as suits line drawings",
    "photo": "by their colours and edges alone, since no model was installed",
}
_HINT = (
    "Photos do far better with a model's features, which the `photos` extra brings. In a checkout "
    "of Copart, run: pip install '.[photos]', and then: copart relearn"
)


def describe_descriptor(collection: Collection) -> list[str]:
    """No lines until learning has chosen."""
    name = collection.descriptor
    if name is None:
        return []
    how = _DESCRIPTORS.get(name, "in a way that this client does not know")
    if collection.model:
        how = f"by features from the model {collection.model}, as suits photos"
    choice = "features" if collection.model else "pixels"
    line = f"Chose {choice}: things are compared {how} (the '{name}' descriptor)."
    return [line, _HINT] if name == "photo" and not collection.model else [line]


def describe_switches(collection: Collection) -> str:
    rotation, mirroring = (
        "on" if on else "off" for on in (collection.rotation, collection.mirroring)
    )
    return f"Rotation is {rotation}, and mirroring is {mirroring}."
