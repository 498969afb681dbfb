"""A user's edits to an image's instances. They are kept with it, and outlive each explanation."""

import json
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

from copart_engine.masks import box_to_window, mask_to_box
from copart_engine.records import Edit, Instance
from copart_graph import bulk
from copart_graph.database import Transaction
from copart_graph.encoding import rle_to_mask
from copart_graph.images import StoredImage, read_images
from copart_graph.instances import move_labelled
from copart_graph.keys import key_in
from copart_graph.memory import successor_of


@dataclass(frozen=True)
class StoredEdit:
    keep: bool
    object_id: int | None
    mask: str
    amodal_mask: str
    visible_fraction: float = 1.0


def with_edit(image: StoredImage, edit: StoredEdit) -> StoredImage:
    """Nothing is stored yet. An earlier edit of that very mask goes, and later ones win."""
    others = [each for each in _stored(image) if each.mask != edit.mask]
    return replace(image, edits=json.dumps([vars(each) for each in (*others, edit)]))


def store_edits(tx: Transaction, collection: str, image: StoredImage) -> None:
    bulk.update_nodes(tx, "Image", [{"key": key_in(collection, image.hash), "edits": image.edits}])


def edits_of(image: StoredImage, retired: Mapping[int, int | None]) -> list[Edit]:
    """With each object under the id that it has now."""
    edits = []
    for edit in _stored(image):
        visible, whole = (
            rle_to_mask(counts, image.width, image.height)
            for counts in (edit.mask, edit.amodal_mask)
        )
        window = box_to_window(box := mask_to_box(whole))
        instance = Instance(
            object_id=edit.object_id and successor_of(edit.object_id, retired),
            view_id=None,
            score=1.0,
            amodal_box=box,
            whole=whole[window].copy(),
            visible=visible[window].copy(),
            visible_fraction=edit.visible_fraction,
            depth=0,
            occludes=(),
            pose=None,
        )
        edits.append(Edit(instance, edit.keep))
    return edits


def images_labelled_with(
    tx: Transaction, collection: str, ids: Container[int]
) -> list[StoredImage]:
    """Those in which a user has given an instance one of these ids, living or retired."""
    rows = tx.run(
        "MATCH (i:Image {collection: $collection}) WHERE i.edits IS NOT NULL RETURN i.hash AS hash",
        collection=collection,
    )
    edited = read_images(tx, collection, (row["hash"] for row in rows))
    return [image for image in edited if any(edit.object_id in ids for edit in _stored(image))]


def move_labels(tx: Transaction, collection: str, ids: Container[int], object_id: int) -> None:
    """Give an object all that a user has labelled with these ids."""
    for image in images_labelled_with(tx, collection, ids):
        edits = _stored(image)
        wholes = {edit.amodal_mask for edit in edits if edit.object_id in ids}
        moved = [replace(e, object_id=object_id) if e.object_id in ids else e for e in edits]
        store_edits(tx, collection, replace(image, edits=json.dumps(list(map(vars, moved)))))
        move_labelled(tx, collection, image, wholes, object_id)


def _stored(image: StoredImage) -> list[StoredEdit]:
    return [StoredEdit(**fields) for fields in json.loads(image.edits or "[]")]
