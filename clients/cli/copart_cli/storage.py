"""What the commands of `storage_commands.py` do and say."""

import sys
from collections.abc import Iterable, Sequence

from copart import Client, Image, InputError
from copart_cli.terminal import count, note, say, say_json, say_table


def run_list_images(found: Iterable[Image], as_json: bool) -> None:
    images = sorted(found, key=lambda image: image.names)
    if as_json:
        say_json([image.model_dump() for image in images])
    else:
        header = ("id", "size", "instances", "state", "names", "tags")
        shown = slice(None if any(image.tags for image in images) else -1)
        say_table(header[shown], (_row(image)[shown] for image in images))


def run_tag(client: Client, names: Sequence[str], tags: Sequence[str], remove: bool) -> None:
    if not tags:
        raise InputError("Say which tag with --tag, as in: copart tag a.png b.png --tag night")
    (client.untag if remove else client.tag)(names, tags)
    say(f"{'Untagged' if remove else 'Tagged'} {count(len(set(names)), 'image')}.")


def run_delete_images(client: Client, names: Sequence[str]) -> None:
    ids = {client.image(name).id for name in names}  # first, so that a wrong name deletes none
    for image_id in ids:
        client.delete_image(image_id)
    say(f"Deleted {count(len(ids), 'image')}.")


def run_drop_image_name(client: Client, name: str, image_id: str | None) -> None:
    image = client.image(image_id or name)
    if name not in image.names:
        raise InputError(f"That image is not named '{name}', but {', '.join(image.names)}.")
    client.drop_image_name(name, image.id)
    say(f"Dropped the name. The image stays as {', '.join(client.image(image.id).names)}.")


def run_list_collections(client: Client, as_json: bool) -> None:
    collections = list(client.collections())
    if as_json:
        say_json([each.model_dump() for each in collections])
    else:
        rows = ((c.name, c.images, c.objects, c.instances) for c in collections)
        say_table(("name", "images", "objects", "instances"), rows)


def run_delete_collection(client: Client, name: str, confirmed: bool) -> None:
    if not confirmed:
        _confirm_deletion(client, name)
    client.delete_collection(name)
    say(f"Deleted the collection '{name}'.")


def _confirm_deletion(client: Client, name: str) -> None:
    held = "whatever it holds"  # one that is half deleted or half unpacked is not listed
    if found := next((each for each in client.collections() if each.name == name), None):
        objects = count(found.objects + found.hidden_objects, "object")
        held = f"its {count(found.images, 'image')}, its {objects} and their curation"
    loss = f"This deletes the collection '{name}' for good, with {held}."
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError(f"{loss} Nothing was deleted. To go ahead, pass --yes.")
    note(f"{loss} Delete it? [y/N]")
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("Nothing was deleted.")


def _row(image: Image) -> tuple[str | int, ...]:
    state = "rejected" if image.failure else "learned" if image.learned else "waiting"
    state = "cancelled" if image.cancelled else "approved" if image.approved else state
    size = f"{image.width}x{image.height}"
    return (
        image.id,
        size,
        image.instance_count,
        state,
        ", ".join(image.names),
        ", ".join(image.tags),
    )
