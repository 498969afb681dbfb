"""The commands that mend what was learned, and their options."""

from typing import Annotated

import typer

from copart_cli.options import AsJson, Collection, Data, Search, Url, opened

app = typer.Typer()

Id = Annotated[int, typer.Argument(metavar="ID", min=1, help="An object's id.")]
Ids = Annotated[list[int] | None, typer.Argument(metavar="[ID]...", min=1, help="Objects' ids.")]


@app.command()
def name(
    object_id: Id,
    name: Annotated[str, typer.Argument(help="Objects may share one. '' takes it away.")],
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Name an object."""
    from copart_cli import curating

    with opened(data, url, collection) as client:
        curating.run_name(client, object_id, name)


@app.command()
def hide(
    ids: Ids = None,
    unnamed: Annotated[bool, typer.Option("--unnamed", help="All that nobody named.")] = False,
    rarer_than: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="All unnamed ones with fewer instances.")
    ] = None,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Leave objects out of all results."""
    from copart_cli import curating

    with opened(data, url, collection) as client:
        curating.run_hide(client, ids or [], unnamed, rarer_than)


@app.command()
def unhide(
    ids: Ids = None,
    everything: Annotated[bool, typer.Option("--all", help="All that are hidden.")] = False,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Bring hidden objects back."""
    from copart_cli import curating

    with opened(data, url, collection) as client:
        curating.run_unhide(client, ids or [], everything)


@app.command()
def merge(
    object_id: Id,
    others: Annotated[
        list[int], typer.Argument(metavar="OTHER...", min=1, help="Ids that then stand for it.")
    ],
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Merge other objects into one."""
    from copart_cli import curating

    with opened(data, url, collection) as client:
        curating.run_merge(client, object_id, others)


@app.command()
def duplicates(
    accept: Annotated[bool, typer.Option("--accept", help="Merge the safe groups.")] = False,
    as_json: AsJson = False,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """List objects that seem to be one thing, with the reason."""
    from copart_cli import curating

    with opened(data, url, collection) as client:
        curating.run_duplicates(client, accept, as_json)


@app.command()
def views(
    object_id: Id,
    as_json: AsJson = False,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """List an object's views."""
    from copart_cli import curating

    with opened(data, url, collection) as client:
        curating.run_views(client, object_id, as_json)


@app.command()
def split(
    object_id: Id,
    views: Annotated[
        list[int], typer.Argument(metavar="VIEW...", min=1, help="As `views` gives them.")
    ],
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="For the new object.")
    ] = None,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Make a new object of some of an object's views."""
    from copart_cli import curating

    with opened(data, url, collection) as client:
        curating.run_split(client, object_id, views, name)


@app.command()
def remove_view(
    object_id: Id,
    view: Annotated[int, typer.Argument(min=1, help="As `views` gives it.")],
    wait: Search = True,
    data: Data = None,
    url: Url = None,
    collection: Collection = "default",
) -> None:
    """Forget a wrong view, so that it is not learned again."""
    from copart_cli import curating

    with opened(data, url, collection) as client:
        curating.run_remove_view(client, object_id, view, wait)
