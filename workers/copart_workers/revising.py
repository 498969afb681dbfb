"""The one writer's step: discovery on a wave, and the commit of what it changed."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from copart_engine.records import Memory, Pixels
from copart_graph import images, instances, leases, memory
from copart_graph.collection import read_collection
from copart_graph.database import Transaction
from copart_graph.errors import StoreError
from copart_graph.images import StoredImage
from copart_workers.decoding import decode_image
from copart_workers.failures import Failure, describe_failure, read_stored
from copart_workers.recall import Recall, Revision
from copart_workers.tenure import Stopped, Tenure
from copart_workers.waves import budget_for, take_within, top_up


class _Overtaken(Exception):
    """A user changed memory while discovery worked from it."""


def revise_memory(
    tenure: Tenure,
    recall: Recall,
    wave: Sequence[StoredImage],
    usual_pixels: int,
    progress: Callable[[float], None],
) -> None:
    """Run discovery, then commit the new memory together with the list of what it makes stale.

    If a user changes memory meanwhile, discovery starts again. Joining the two changes instead
    would leave a taught object beside a discovered copy of it.
    """
    budget = budget_for(wave, usual_pixels)
    while True:
        revision = recall.current(tenure.store.graph, tenure.collection)
        with suppress(_Overtaken):
            return _revise(tenure, revision, wave, budget, progress)


def _revise(
    tenure: Tenure,
    revision: Revision,
    wave: Sequence[StoredImage],
    budget: int,
    report: Callable[[float], None],
) -> None:
    from copart_engine.discovery import discover  # takes seconds to import

    collection = tenure.collection

    def check_revision(tx: Transaction) -> None:
        if read_collection(tx, collection).revision != revision.number:
            raise _Overtaken

    def progress(share: float) -> None:
        report(share)
        with tenure.store.graph.read() as tx:
            check_revision(tx)

    with tenure.snapshot() as tx:
        waiting = images.waiting_images(tx, collection)
        shown = top_up(wave, [*waiting, *images.recent_images(tx, collection, budget)], budget)
        here = instances.count_views_in(tx, collection, shown)
        counts = memory.read_view_counts(tx, collection)
    elsewhere = {view: count - here[view] for view, count in counts.items() if count > here[view]}
    pixels: dict[str, Pixels] = {}
    lost: dict[str, str] = {}
    for image in shown:
        match read_stored(tenure, image):
            case bytes(data):
                pixels[image.hash] = decode_image(data)
            case Failure(reason=reason):
                lost[image.hash] = reason
    failures: dict[str, str] = {}
    try:
        revised = discover(list(pixels.values()), revision.memory, elsewhere, progress)
    except (Stopped, StoreError, _Overtaken):
        raise
    except Exception:
        failures = _find_culprits(shown, pixels, revision.memory, progress)
        if not failures or len(failures) == len(pixels) > 1:  # then no image is to blame
            raise
        innocent = [pixels[digest] for digest in pixels if digest not in failures]
        revised = discover(innocent, revision.memory, elsewhere, progress)
    with tenure.commit() as tx:
        check_revision(tx)
        instances.store_failures(tx, collection, lost | failures)
        if revised is not revision.memory:
            change = memory.MemoryChange(revision.memory, revised)
            stale = affected_images(tx, collection, change) | {image.hash for image in shown}
            memory.commit_memory(tx, collection, revision.number, change)
            images.mark_stale(tx, collection, stale)
        images.mark_considered(tx, collection, (image.hash for image in wave))
        leases.note_headway(tx, collection)


def bound_candidates(tenure: Tenure, usual_pixels: int) -> None:
    """Let the oldest evidence go once more waits than discovery could take."""
    with tenure.commit() as tx:
        waiting = images.waiting_images(tx, tenure.collection)
        budget = budget_for(waiting, usual_pixels)
        kept = {image.hash for image in take_within(waiting, budget)}
        dropped = {image.hash: False for image in waiting if image.hash not in kept}
        images.set_waiting(tx, tenure.collection, dropped)


def is_empty(remembered: Memory) -> bool:
    return not remembered.views and not remembered.backgrounds


def _find_culprits(
    shown: Sequence[StoredImage],
    pixels: Mapping[str, Pixels],
    remembered: Memory,
    progress: Callable[[float], None],
) -> dict[str, str]:
    """The hashes of the images on which discovery fails even alone, with the reasons."""
    from copart_engine.discovery import discover

    culprits = {}
    for image in (image for image in shown if image.hash in pixels):
        progress(0)
        try:
            discover([pixels[image.hash]], remembered)
        except Exception as error:
            culprits[image.hash] = describe_failure(error, image.names[0])
    return culprits


def affected_images(tx: Transaction, collection: str, change: memory.MemoryChange) -> set[str]:
    """The hashes of the images whose explanation this change could alter."""
    from copart_engine.leftover import could_show

    removed_views = [int(view.id) for view in change.removed_views]
    removed_backgrounds = [int(background.id) for background in change.removed_backgrounds]
    affected = {
        *images.hashes_explained_early(tx, collection),
        *images.hashes_showing_views(tx, collection, removed_views),
        *images.hashes_on_backgrounds(tx, collection, removed_backgrounds),
    }
    for background in change.added_backgrounds:
        _, height, width, _ = background.layers.shape
        size = None if background.tiled else (width, height)
        affected.update(images.hashes_without_background(tx, collection, size))
    if added := change.added_views:
        unexplained = images.unexplained_images(tx, collection)
        affected.update(image.hash for image in unexplained if could_show(image.leftover, added))
    return affected
