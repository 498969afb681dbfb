"""`copart check`."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from copart import Checkup, Collection, InputError, NotFoundError, UnreachableError
from copart_cli.target import Target
from copart_cli.terminal import count, note, progress_display, say, say_json


def run_repair(target: Target) -> None:
    from copart_graph.errors import FolderInUseError, StoreError
    from copart_graph.store import repair_folder
    from copart_service.settings import SettingsError, read_settings

    if target.folder is None:
        raise InputError("--repair mends a data folder, not a server. Give --data, or drop it.")
    if target.is_blank:
        return
    try:
        repair = repair_folder(target.folder, read_settings().graph_buffer_bytes)
    except FolderInUseError:  # so it could be opened
        repair = None
    except (SettingsError, StoreError) as error:
        raise UnreachableError(str(error)) from error
    if repair is None:
        note("The graph and its log are in order, so there is nothing to repair.")
        return
    note(f"The graph and its log were copied to {repair.backup}. Delete that once all is well.")
    if not repair.log_fitted:
        note(
            "The log did not continue this graph, so the graph was kept without it. If the folder "
            "is a copy, changes made around the time of copying may be missing."
        )
        return
    note(
        f"Recovered {count(repair.kept_bytes, 'byte')} of the log, and gave up "
        f"{repair.lost_bytes:,}. The latest changes may be lost: uploads, learning, names, edits "
        "and deletions. Run your last commands again; what is already stored is not doubled."
    )


def run_check(target: Target, every_collection: bool, as_json: bool) -> int:
    checkups = []
    with target.open_existing() as client:
        for collection in list(client.collections()) if every_collection else [client.summary()]:
            with suppress(NotFoundError):  # deleted meanwhile
                checkups.append(_check(target, collection))
    if as_json:
        say_json([checkup.model_dump() for checkup in checkups])
    elif not checkups:
        say("There are no collections to check.")
    else:
        for checkup in checkups:
            _report(checkup)
    return 1 if any(checkup.faults for checkup in checkups) else 0


def _check(target: Target, collection: Collection) -> Checkup:
    with replace(target, collection=collection.name).open() as client, progress_display() as show:
        stage, total = f"Checking {collection.name}", max(collection.images, 1)
        show(stage, 0)
        return client.check(lambda done: show(stage, min(done / total, 1)))


def _report(checkup: Checkup) -> None:
    verdict = count(len(checkup.faults), "fault") if checkup.faults else "no faults"
    sizes = f"{count(checkup.images, 'image')} and {count(checkup.instances, 'instance')}"
    say(f"{checkup.collection}: {verdict} in {sizes}.")
    details = defaultdict(list)
    for fault in checkup.faults:
        details[fault.remedy].append(fault.detail)
    for remedy, alike in details.items():
        for detail in alike:
            say(f"  {detail}")
        say(f"  Remedy: {remedy}")
    if checkup.spare_files:
        say(f"  No image names {count(checkup.spare_files, 'stored file')}, which does no harm.")
