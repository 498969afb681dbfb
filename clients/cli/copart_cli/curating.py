"""What the commands of `curation_commands.py` do and say."""

from collections.abc import Sequence

from copart import Client, InputError, Object
from copart_cli.amending import follow
from copart_cli.terminal import count, note, say, say_json, say_table


def run_name(client: Client, object_id: int, name: str) -> None:
    say(f"Named {_described(client.rename(object_id, name or None))}.")


def run_hide(client: Client, ids: Sequence[int], unnamed: bool, rarer_than: int | None) -> None:
    if not ids and not unnamed and rarer_than is None:
        raise InputError("Say what to hide: give ids, --unnamed or --rarer-than N.")
    others = client.objects() if unnamed or rarer_than else []
    chosen = {
        *ids,
        *(o.id for o in others if not o.named and o.count < (rarer_than or o.count + 1)),
    }
    client.hide(chosen)
    say(f"Hid {count(len(chosen), 'object')}.")


def run_unhide(client: Client, ids: Sequence[int], everything: bool) -> None:
    if not ids and not everything:
        raise InputError("Say what to bring back: give ids, or --all.")
    others = client.objects(include_hidden=True) if everything else []
    chosen = {*ids, *(item.id for item in others if item.hidden)}
    client.unhide(chosen)
    say(f"Brought back {count(len(chosen), 'object')}.")


def run_merge(client: Client, object_id: int, others: Sequence[int]) -> None:
    say(f"Merged into {_described(client.merge(object_id, others))}.")


def run_duplicates(client: Client, accept: bool, as_json: bool) -> None:
    offers, names = client.duplicates(), {item.id: item.name for item in client.objects()}
    if as_json:
        say_json([offer.model_dump() for offer in offers])
    elif offers:
        rows = (
            (" ".join(map(str, o.ids)), names.get(o.ids[0], ""), "yes" if o.safe else "", o.reason)
            for o in offers
        )
        say_table(("ids", "first's name", "safe", "reason"), rows)
    safe = [offer for offer in offers if offer.safe]
    for offer in safe if accept else ():
        client.merge(offer.ids[0], offer.ids)
    if not offers:
        note("No objects seem to be duplicates.")
    elif accept:
        note(f"Merged {count(len(safe), 'safe group')}.")
    elif safe:
        note("--accept merges the safe groups.")
    if doubtful := len(offers) - len(safe):
        note(
            f"{count(doubtful, 'group')} may be different things. Look at them on the page "
            "(`copart serve`), and merge those that are one there or with `copart merge IDS`."
        )


def run_views(client: Client, object_id: int, as_json: bool) -> None:
    views = client.object(object_id).views
    if as_json:
        say_json([view.model_dump() for view in views])
    else:
        rows = ((v.id, v.count, f"{v.width}x{v.height}", "yes" if v.taught else "") for v in views)
        say_table(("view", "count", "size", "taught"), rows)


def run_split(client: Client, object_id: int, views: Sequence[int], name: str | None) -> None:
    say(f"Split off {_described(client.split(object_id, views, name))}.")


def run_remove_view(client: Client, object_id: int, view: int, wait: bool) -> None:
    job_id = client.remove_view(object_id, view).id
    say(f"Removed view {view}.")
    if job := follow(client, job_id, wait):
        say(f"Searched {count(job.total, 'stored image')} again.")


def _described(item: Object) -> str:
    sizes = f"{count(len(item.views), 'view')} and {count(item.count, 'instance')}"
    return f"object {item.id}, '{item.name}', with {sizes}"
