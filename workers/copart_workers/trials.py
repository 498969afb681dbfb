"""Finding the image that kills its worker, as by using up its memory.

Such a death leaves no exception to catch. So once writers have died in a row, the next tries the
images that they had in hand one at a time, and notes in the graph which it is at.
"""

import logging
from collections.abc import Callable
from contextlib import suppress

from copart_engine.photo.sizes import to_working_size
from copart_graph import images, instances, leases, suspects
from copart_graph.images import StoredImage
from copart_workers.decoding import decode_image
from copart_workers.explaining import explain_image
from copart_workers.failures import read_stored
from copart_workers.recall import Recall, Revision
from copart_workers.tenure import Tenure

_log = logging.getLogger("copart")

_DEATHS_TO_SUSPECT = 2  # a single one is seldom an image's fault
_STRIKES_TO_REJECT = 3  # so that workers which die of something else cost no sound image
_REASON = (
    f"Copart's process died {_STRIKES_TO_REJECT} times in a row while it worked on this image "
    "alone, as happens when memory runs out; shrink the image or add memory, and send it again"
)


def try_suspects(tenure: Tenure, recall: Recall, show_life: Callable[[], object]) -> int:
    """Set aside the image that the last writers died of, if there is one.

    Returns how many writers in a row have died of something else.
    """
    with tenure.snapshot() as tx:
        record = suspects.read_suspects(tx, tenure.collection)
        if not record.hashes or not (record.on_trial or record.takeovers >= _DEATHS_TO_SUSPECT):
            return record.takeovers
        queue = images.read_images(tx, tenure.collection, record.hashes)
    queue = [image for image in queue if not image.failure]
    resumed = record.hashes[0] if record.on_trial else None
    if resumed and record.strikes >= _STRIKES_TO_REJECT:
        queue = [image for image in queue if image.hash != resumed]
        with tenure.commit() as tx:
            instances.store_failures(tx, tenure.collection, {resumed: _REASON})
            leases.note_headway(tx, tenure.collection)
            suspects.take_in_hand(tx, tenure.collection, (image.hash for image in queue))
    revision = recall.current(tenure.store.graph, tenure.collection)
    _load_engine(revision)
    for image in queue:
        show_life()
        data = read_stored(tenure, image)
        if image.hash == resumed:
            _log.warning(
                "Copart died while it worked on %s alone. It is tried again, and is rejected "
                "after %d such deaths.",
                *(image.names[-1], _STRIKES_TO_REJECT),
            )
        else:
            with tenure.commit() as tx:
                suspects.put_on_trial(tx, tenure.collection, image.hash)
        if isinstance(data, bytes):
            _rehearse(revision, image, data)
    with tenure.commit() as tx:
        suspects.take_in_hand(tx, tenure.collection, ())
        return suspects.read_suspects(tx, tenure.collection).takeovers


def _load_engine(revision: Revision) -> None:
    """Beforehand, or the first image would be blamed for any death in these seconds."""
    from copart_engine.warm_up import warm_up

    warm_up()
    revision.prepare()


def _rehearse(revision: Revision, image: StoredImage, data: bytes) -> None:
    """Do all that learning does with an image. What merely raises is dealt with there."""
    from copart_engine.discovery import discover  # takes seconds to import

    memory = revision.memory
    with suppress(Exception):
        pixels = decode_image(data)
        seen = to_working_size(pixels) if memory.descriptor == "photo" else pixels
        discover([seen], memory, encoders=revision.encoders)
        explain_image(revision, image, pixels)
