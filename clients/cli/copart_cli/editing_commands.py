"""The commands that mend and approve images' instances, and their options."""

from pathlib import Path
from typing import Annotated

import typer

from copart_cli.options import AsJson, Box, Collection, Data, Url, opened

app = typer.Typer()
instances = typer.Typer(help="List or mend what the learned images show.", no_args_is_help=True)
app.add_typer(instances, name="instances")

Image = Annotated[str, typer.Argument(help="A learned image's name or id.")]
InstanceId = Annotated[
    str, typer.Argument(metavar="INSTANCE", help="As `instances list` gives it.")
]
Named = Annotated[bool, typer.Option("--named", help="Take a whole number as a name, not an id.")]
Clicks = Annotated[list[str] | None, typer.Option(metavar="X,Y", help="A point on the thing.")]
NotClicks = Annotated[
    list[str] | None, typer.Option("--not", metavar="X,Y", help="A point that is not on it.")
]


@app.command()
def approve(
    images: Annotated[list[str], typer.Argument(metavar="IMAGE...", help="Names or ids.")],
    undo: Annotated[bool, typer.Option("--undo", help="Take the approval back.")] = False,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Say that images' labels are right and complete, so that only you change them."""
    from copart_cli import editing

    with opened(data, url, collection) as client:
        editing.run_approve(client, images, undo)


@instances.command("list")
def list_instances(
    image: Image,
    as_json: AsJson = False,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """List an image's instances, nearest first."""
    from copart_cli import editing

    with opened(data, url, collection) as client:
        editing.run_instances(client, image, as_json)


@instances.command("of")
def list_object_instances(
    object_id: Annotated[int, typer.Argument(metavar="ID", min=1, help="An object's id.")],
    limit: Annotated[int | None, typer.Option(metavar="N", min=1, help="Only the first N.")] = None,
    max_score: Annotated[
        float | None, typer.Option(metavar="S", min=0, max=1, help="Only those up to this score.")
    ] = None,
    keys: Annotated[bool, typer.Option("--keys", help="Print only their keys.")] = False,
    as_json: AsJson = False,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """List an object's instances, least certain first."""
    from copart_cli import editing

    with opened(data, url, collection) as client:
        editing.run_instances_of(client, object_id, limit, max_score, keys, as_json)


@instances.command("add")
def add_instance(
    image: Image,
    object_id: Annotated[str, typer.Argument(metavar="ID", help="An object's id, or any name.")],
    box: Box = None,
    click: Clicks = None,
    not_click: NotClicks = None,
    mask: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A picture that is black but for the thing.")
    ] = None,
    keep_box: Annotated[
        bool, typer.Option("--keep-box", help="Keep the box as it is, whatever the outline.")
    ] = False,
    replaces: Annotated[
        str | None, typer.Option(metavar="INSTANCE", help="The one that this redraws.")
    ] = None,
    named: Named = False,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Say that an image shows an object, with a box, clicks or a mask."""
    from copart_cli import editing

    with opened(data, url, collection) as client:
        added = client.add_instance(
            image,
            editing.parse_object(object_id, named),
            box=editing.parse_optional_box(box),
            mask=editing.read_mask(mask) if mask else None,
            clicks=editing.parse_clicks(click or [], not_click or []),
            keep_box=keep_box,
            replaces=replaces,
        )
        editing.say_instance(added)


@instances.command("outline")
def outline(
    image: Image,
    box: Box = None,
    click: Clicks = None,
    not_click: NotClicks = None,
    as_json: AsJson = False,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Give the outline of what a box or clicks point at, and store nothing."""
    from copart_cli import editing

    with opened(data, url, collection) as client:
        clicks = editing.parse_clicks(click or [], not_click or [])
        editing.run_outline(client, image, box, clicks, as_json)


@instances.command("relabel")
def relabel_instance(
    image: Image,
    instance: InstanceId,
    object_id: Annotated[
        str, typer.Argument(metavar="ID", help="An object's id, any name, or 0 for unknown.")
    ],
    named: Named = False,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Say which object an instance is."""
    from copart_cli import editing

    with opened(data, url, collection) as client:
        label = editing.parse_object(object_id, named)
        editing.say_instance(client.relabel_instance(image, instance, label))


@instances.command("remove")
def remove_instance(
    image: Image,
    instance: InstanceId,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Remove a wrong instance."""
    from copart_cli import editing

    with opened(data, url, collection) as client:
        editing.run_remove_instance(client, image, instance)


@instances.command("correct")
def correct_instances(
    keys: Annotated[
        list[str], typer.Argument(metavar="KEY...", help="As `instances of` gives them.")
    ],
    to: Annotated[
        str | None, typer.Option(metavar="ID", help="An object's id, any name, or 0 for unknown.")
    ] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Remove them.")] = False,
    named: Named = False,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Relabel or remove instances of any images, as one decision."""
    from copart_cli import editing

    with opened(data, url, collection) as client:
        editing.run_correct(client, keys, to, remove, named)


@instances.command("removed")
def list_removals(
    image: Image,
    as_json: AsJson = False,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """List the places in an image where you have removed an instance."""
    from copart_cli import editing

    with opened(data, url, collection) as client:
        editing.run_removals(client, image, as_json)
