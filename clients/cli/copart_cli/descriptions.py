"""A collection's way of comparing things, and a job's stages, in plain words."""

from copart import Collection

_DESCRIPTORS = {
    "exact": "exactly, pixel for pixel, as suits sprites in lossless images",
    "soft": "with tolerance, as suits JPEG, soft edges and changes of size or angle",
    "ink": "by their strokes, as suits line drawings",
    "photo": "by features from a model, as suits photos",
}
STAGES = {
    "waiting": "Waiting to start",
    "paused": "Waiting to go on",
    "compiling": "Compiling",
    "downloading": "Downloading a model",
    "analysing": "Analysing the photos",
    "discovering": "Looking for what recurs",
    "explaining": "Finding objects in the images",
    "outlining": "Outlining the boxes",
}


def describe_descriptor(collection: Collection) -> list[str]:
    """No lines until learning has chosen, or a user has."""
    name, wanted, lines = collection.descriptor, collection.wanted_descriptor, []
    if name:
        how = _DESCRIPTORS.get(name, "in a way that this client does not know")
        if collection.model:
            how = f"by features from the model {collection.model}, as suits photos"
        choice = "features" if name == "photo" else "pixels"
        lines.append(f"Chose {choice}: things are compared {how} (the '{name}' descriptor).")
    if wanted:
        lines.append(f"The descriptor is set to '{wanted}', whatever the images are like.")
    return lines


def describe_switches(collection: Collection) -> str:
    rotation, mirroring = (
        "on" if on else "off" for on in (collection.rotation, collection.mirroring)
    )
    return f"Rotation is {rotation}, and mirroring is {mirroring}."
