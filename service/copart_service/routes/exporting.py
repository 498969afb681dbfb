"""A collection's instances as a data set."""

from collections import defaultdict
from collections.abc import Container, Iterator
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import StreamingResponse

from copart import models
from copart_graph import images
from copart_graph.collection import has_learned_images, read_collection
from copart_graph.database import Transaction
from copart_graph.errors import ConflictError, LostBytesError, LostNodeError
from copart_graph.keys import key_in, numbered_keys
from copart_graph.labels import Labels, read_labels
from copart_graph.store import Store
from copart_graph.stored_instances import StoredInstance, read_instances
from copart_service.downloads import ZIP_ANSWER, ZipDownload
from copart_service.exports.formats import export_files, new_writer
from copart_service.exports.writer import Source, Vocabulary, Writer
from copart_service.guard import GuardedRoute
from copart_service.leaving_out import without_hidden
from copart_service.requests import CollectionName, TheBackend
from copart_service.wire import stored_to_wire

router = APIRouter(route_class=GuardedRoute, tags=["export"])

_IMAGES_AT_ONCE = 100
_Page = list[tuple[images.StoredImage, list[StoredInstance] | None]]  # None if some are lost


@router.get("/collections/{name}/export", response_class=StreamingResponse, responses=ZIP_ANSWER)
def export_collection(
    name: CollectionName,
    options: Annotated[models.ExportOptions, Query()],
    backend: TheBackend,
    request: Request,
) -> StreamingResponse:
    """The learned images' instances as a ZIP. Its `export.json` counts what was left out."""

    def read(tx: Transaction) -> Labels:
        read_collection(tx, name)
        if not has_learned_images(tx, name):
            raise ConflictError(
                f"The collection '{name}' has no learned images to export. Learn some, or wait "
                "for the job that does."
            )
        return read_labels(tx, name)

    labels = backend.store.graph.glance(name, read)
    ids = (labels.named_at if options.named_only else labels.names).keys() - labels.hidden
    if not ids and options.named_only:
        raise ConflictError("No object that shows has a name yet. Name some, or export them all.")
    if not ids and options.format.startswith("yolo"):
        raise ConflictError("YOLO needs a class, and no object shows. Learn, teach or unhide one.")
    classes = labels.classes(named_only=options.named_only)
    writer = new_writer(options, Vocabulary({n: labels.names[n] for n in ids}, classes))
    files = export_files(writer, _sources(backend.store, name, labels, writer))
    return ZipDownload(request, f"{name}-{options.format}.zip", files)


def _sources(store: Store, name: str, labels: Labels, writer: Writer) -> Iterator[Source]:
    """No transaction stays open while a slow client reads."""
    after = ""
    while page := _next_page(store, name, after):
        after = page[-1][0].hash
        for image, instances in page:
            if instances is None:
                writer.summary.lost_images += len(image.names)
                continue
            if image.revision is None or image.failure:
                writer.summary.unlearned_images += len(image.names)
                continue
            try:
                data = images.read_bytes(store.blobs, image) if writer.reads_files else b""
            except LostBytesError:
                writer.summary.lost_images += len(image.names)
                continue
            writer.summary.stale_images += len(image.names) * (image.stale or not image.wave)
            found = without_hidden([stored_to_wire(each, labels) for each in instances], labels)
            for alias in image.names:
                segmented = models.SegmentedImage(
                    name=alias, width=image.width, height=image.height, instances=[*found]
                )
                yield Source(segmented, partial(bytes, data), image.hash)


def _next_page(store: Store, name: str, after: str) -> _Page:
    damaged: set[str] = set()
    while True:
        read = partial(_read_page, name=name, after=after, damaged=damaged)
        try:
            return store.graph.glance(name, read)
        except LostNodeError as error:
            damaged.add(error.image_hash)


def _read_page(tx: Transaction, name: str, after: str, damaged: Container[str]) -> _Page:
    read_collection(tx, name)  # if it was deleted, the export must not seem whole
    page = images.list_images(tx, name, after=after, limit=_IMAGES_AT_ONCE)
    whole = [image for image in page if image.hash not in damaged]
    keys = [key for i in whole for key in numbered_keys(key_in(name, i.hash), i.instance_count)]
    shown = defaultdict(list)
    for stored in read_instances(tx, keys):
        shown[stored.image_hash].append(stored)
    return [(image, None if image.hash in damaged else shown[image.hash]) for image in page]
