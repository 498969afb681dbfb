"""The commands that list, tag and delete images and collections."""

from typing import Annotated

import typer

from copart_cli.options import AsJson, Collection, Data, Tags, Url, opened

app = typer.Typer()
images = typer.Typer(help="List or delete stored images.", no_args_is_help=True)
collections = typer.Typer(help="List or delete collections.", no_args_is_help=True)
app.add_typer(images, name="images")
app.add_typer(collections, name="collections")


@app.command()
def tag(
    names: Annotated[list[str], typer.Argument(metavar="IMAGE...", help="Names or ids.")],
    tags: Tags = None,
    remove: Annotated[bool, typer.Option("--remove", help="Take the tags away.")] = False,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Tag images, to choose among them later."""
    from copart_cli import storage

    with opened(data, url, collection) as client:
        storage.run_tag(client, names, tags or [], remove)


@images.command("list")
def list_images(
    approved: Annotated[
        bool | None, typer.Option("--approved/--unapproved", help="Only those that are so.")
    ] = None,
    tags: Tags = None,
    object_name: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only those with an instance of this name.")
    ] = None,
    unknowns: Annotated[
        bool | None, typer.Option(help="Only those with an unknown instance, or without one.")
    ] = None,
    max_score: Annotated[
        float | None,
        typer.Option(metavar="S", min=0, max=1, help="Only those with an instance this doubtful."),
    ] = None,
    as_json: AsJson = False,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """List the collection's images, or those that meet every filter."""
    from copart_cli import storage

    with opened(data, url, collection) as client:
        found = client.images(
            approved=approved,
            tag=tags,
            object_name=object_name,
            unknowns=unknowns,
            max_score=max_score,
        )
        storage.run_list_images(found, as_json)


@images.command("delete")
def delete_images(
    names: Annotated[list[str], typer.Argument(metavar="IMAGE...", help="Names or ids.")],
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Delete images, each under all its names. Objects stay."""
    from copart_cli import storage

    with opened(data, url, collection) as client:
        storage.run_delete_images(client, names)


@images.command("drop-name")
def drop_image_name(
    name: Annotated[str, typer.Argument(help="One of an image's several names.")],
    image: Annotated[
        str | None, typer.Option(metavar="ID", help="Which image, if several have that name.")
    ] = None,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Drop a name under which an image arrived. The image stays."""
    from copart_cli import storage

    with opened(data, url, collection) as client:
        storage.run_drop_image_name(client, name, image)


@collections.command("list")
def list_collections(as_json: AsJson = False, data: Data = None, url: Url = None) -> None:
    """List the collections, with their totals."""
    from copart_cli import storage

    with opened(data, url, "default") as client:
        storage.run_list_collections(client, as_json)


@collections.command("delete")
def delete_collection(
    name: Annotated[str, typer.Argument(help="The collection.")],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    data: Data = None,
    url: Url = None,
) -> None:
    """Delete a collection for good, with its images, memory and jobs. It asks first."""
    from copart_cli import storage

    with opened(data, url, "default") as client:
        storage.run_delete_collection(client, name, yes)
