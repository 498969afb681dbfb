"""A user's edits to one image's instances. The image is explained again at once, with them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from copart_engine.masks import box_iou
from copart_engine.records import Box, Mask, Pixels, TeachingError
from copart_graph import labels, objects
from copart_graph.collection import lock_collection
from copart_graph.database import Transaction
from copart_graph.edits import StoredEdit, store_edits, with_edit
from copart_graph.encoding import mask_to_rle, rle_to_mask
from copart_graph.errors import MissingError
from copart_graph.images import StoredImage, read_bytes, read_learned_image
from copart_graph.instances import store_explanations
from copart_graph.store import Store
from copart_graph.stored_instances import StoredInstance, instances_in
from copart_workers.amending import fault_of_box, is_at
from copart_workers.analyses import StoredShelf
from copart_workers.decoding import decode_image
from copart_workers.explaining import explain_image
from copart_workers.recall import Recall

_BOXED = 0.6  # IoU with a user's box, for an instance's outline to be the one that is meant

Editor = Callable[[list[StoredInstance], Pixels], StoredEdit]  # is given what the image shows now


class EditError(ValueError):
    """An edit cannot be made. The message gives the cause and the remedy."""


def removing(instance_id: str) -> Editor:
    return lambda shown, pixels: replace(_as_edit(_find(shown, instance_id), None), keep=False)


def relabelling(instance_id: str, object_id: int | None) -> Editor:
    return lambda shown, pixels: _as_edit(_find(shown, instance_id), object_id)


def adding_mask(counts: str, size: tuple[int, int], object_id: int) -> Editor:
    def edit(shown: list[StoredInstance], pixels: Pixels) -> StoredEdit:
        height, width = pixels.shape[:2]
        if size != (height, width):
            raise EditError(
                f"The mask's size is {list(size)}. Give one of the image's: {[height, width]}."
            )
        try:
            mask = rle_to_mask(counts, width, height)
        except ValueError as error:
            raise EditError(f"The mask cannot be read: {error}. Encode it as COCO does.") from None
        if not mask.any():
            raise EditError("The mask is empty. Give one that covers the thing.")
        plain = mask_to_rle(mask, (0, 0, width, height), width, height)  # without runs of nothing
        return StoredEdit(True, object_id, plain, plain)

    return edit


def adding_box(box: Box, object_id: int) -> Editor:
    def edit(shown: list[StoredInstance], pixels: Pixels) -> StoredEdit:
        if fault := fault_of_box(box, pixels):
            raise EditError(fault)
        meant = max(shown, key=lambda stored: box_iou(stored.bbox, box), default=None)
        if meant and box_iou(meant.bbox, box) >= _BOXED:
            return _as_edit(meant, object_id)
        counts = mask_to_rle(_outlined(pixels, box), box, pixels.shape[1], pixels.shape[0])
        return StoredEdit(True, object_id, counts, counts)

    return edit


def edit_image(
    store: Store, recall: Recall, collection: str, digest: str, editor: Editor
) -> StoredInstance | None:
    """Returns the instance that the edit leaves in its place, if it leaves one."""
    while True:  # the engine works outside the lock, so others may get there first
        revision = recall.current(store.graph, collection)
        image, shown = store.graph.glance(collection, lambda tx: _read(tx, collection, digest))
        pixels = decode_image(read_bytes(store.blobs, image), rendering=image.rendering)
        edit = editor(shown, pixels)
        with store.graph.read() as tx:
            owners = objects.living_ids(
                tx, collection, [] if edit.object_id is None else [edit.object_id]
            )
        edited = with_edit(image, edit)
        explained = explain_image(revision, edited, pixels, StoredShelf(store, collection, image))
        with store.graph.write() as tx:
            if is_at(lock_collection(tx, collection), revision) and image == read_learned_image(
                tx, collection, digest
            ):
                labels.decide(tx, collection, owners)
                store_edits(tx, collection, edited)
                store_explanations(tx, collection, revision.number, [explained])
                return next(
                    (s for s in _read(tx, collection, digest)[1] if s.mask == edit.mask), None
                )


def _read(
    tx: Transaction, collection: str, digest: str
) -> tuple[StoredImage, list[StoredInstance]]:
    image = read_learned_image(tx, collection, digest)
    return image, instances_in(tx, collection, image, start=0, limit=image.instance_count)


def _find(shown: list[StoredInstance], instance_id: str) -> StoredInstance:
    for stored in (stored for stored in shown if stored.id == instance_id):
        return stored
    raise MissingError(
        f"The image has no instance '{instance_id[:40]}'. List its instances again: an id changes "
        "when learning changes the mask."
    )


def _as_edit(stored: StoredInstance, object_id: int | None) -> StoredEdit:
    return StoredEdit(True, object_id, stored.mask, stored.amodal_mask, stored.visible_fraction)


def _outlined(pixels: Pixels, box: Box) -> Mask:
    """What stands out in the box. A large one is looked at shrunk, since GrabCut is slow."""
    from copart_engine.cutting import CUT_PIXELS, mask_in_box  # takes seconds to import

    step = max(round((box[2] * box[3] / CUT_PIXELS) ** 0.5), 1)
    x, y, width, height = box
    small = x // step, y // step, -(-width // step), -(-height // step)
    try:
        mask = mask_in_box(pixels[y % step :: step, x % step :: step], small)
    except TeachingError:  # the user sees something there all the same
        return np.ones((height, width), bool)
    return np.asarray(mask.repeat(step, 0).repeat(step, 1)[:height, :width])
