"""The one writer's step: discovery on a wave, and the commit of what it changed."""

from collections.abc import Callable, Sequence

from copart_engine.records import Memory
from copart_graph import images, instances, memory
from copart_graph.database import Transaction
from copart_graph.images import StoredImage
from copart_graph.store import Store
from copart_workers.decoding import decode_image
from copart_workers.recall import Revision
from copart_workers.waves import take_within, top_up


def revise_memory(
    store: Store,
    collection: str,
    revision: Revision,
    wave: Sequence[StoredImage],
    budget: int,
    progress: Callable[[float], None],
) -> None:
    """Run discovery, then commit the new memory together with the list of what it makes stale."""
    from copart_engine.discovery import discover  # takes seconds to import

    with store.graph.read() as tx:
        waiting = images.waiting_images(tx, collection)
        shown = top_up(wave, [*waiting, *images.recent_images(tx, collection, budget)], budget)
        here = instances.count_views_in(tx, collection, shown)
        counts = memory.read_view_counts(tx, collection)
    elsewhere = {view: count - here[view] for view, count in counts.items() if count > here[view]}
    pixels = [decode_image(store.blobs.get(image.hash)) for image in shown]
    revised = discover(pixels, revision.memory, elsewhere, progress)
    with store.graph.write() as tx:
        if revised is not revision.memory:
            change = memory.MemoryChange(revision.memory, revised)
            stale = _affected_images(tx, collection, change) | {image.hash for image in shown}
            memory.commit_memory(tx, collection, revision.number, change)
            images.mark_stale(tx, collection, stale)
        images.mark_considered(tx, collection, (image.hash for image in wave))


def bound_candidates(store: Store, collection: str, budget: int) -> None:
    """Let the oldest evidence go once more waits than discovery could take."""
    with store.graph.write() as tx:
        waiting = images.waiting_images(tx, collection)
        kept = {image.hash for image in take_within(waiting, budget)}
        images.set_waiting(tx, collection, {i.hash: False for i in waiting if i.hash not in kept})


def is_empty(remembered: Memory) -> bool:
    return not remembered.views and not remembered.backgrounds


def _affected_images(tx: Transaction, collection: str, change: memory.MemoryChange) -> set[str]:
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
        affected.update(images.hashes_without_background(tx, collection, width, height))
    if added := change.added_views:
        unexplained = images.unexplained_images(tx, collection)
        affected.update(image.hash for image in unexplained if could_show(image.leftover, added))
    return affected
