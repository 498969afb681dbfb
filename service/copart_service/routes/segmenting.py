"""Finding remembered objects in new images. Nothing is written."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from copart import models
from copart.arguments import parse_box
from copart_engine.models.catalogue import EncoderError
from copart_engine.records import Box, Instance, Pixels
from copart_graph.labels import Labels
from copart_graph.objects import living_ids
from copart_graph.part_graphs import rounded
from copart_service.backend import Backend
from copart_service.emptiness import is_mere_background
from copart_service.guard import GuardedRoute, heavy
from copart_service.leaving_out import depths_among, without_depths
from copart_service.requests import CollectionName, TheBackend, Uploads, decoded
from copart_service.wire import graph_to_wire, instance_to_wire
from copart_workers.decoding import UnreadableError, decode_upload, unused_pages
from copart_workers.failures import describe_failure
from copart_workers.recall import Revision
from copart_workers.studying import with_lessons
from copart_workers.uploads import Upload, with_windows

router = APIRouter(route_class=GuardedRoute, tags=["segmenting"])

_DECIMALS = 5  # of a vector's numbers; a pixel in 100,000


class Options(BaseModel):
    objects: list[int] = Field([], description="Keep only these objects. 0 stands for unknown.")
    region: str | None = Field(
        None,
        description="x,y,width,height. Keep only instances with a visible pixel there.",
        examples=["0,0,8,8"],
    )
    min_score: float = Field(0, ge=0, le=1, description="Keep only scores of at least this.")
    parts: bool = Field(False, description="Also give each image's part graph.")
    vectors: bool = Field(False, description="Also give each instance's `vector`.")


@dataclass(frozen=True)
class _Filter:
    objects: Collection[int]
    region: Box | None
    min_score: float

    def keeps(self, instance: Instance) -> bool:
        if self.objects and (instance.object_id or 0) not in self.objects:
            return False
        return instance.score >= self.min_score and self._in_region(instance)

    def _in_region(self, instance: Instance) -> bool:
        if self.region is None:
            return True
        x, y, width, height = self.region
        x, y = x - int(instance.amodal_box[0]), y - int(instance.amodal_box[1])
        rows, columns = slice(max(y, 0), max(y + height, 0)), slice(max(x, 0), max(x + width, 0))
        return bool(instance.visible[rows, columns].any())


@router.post("/collections/{name}/segment")
@heavy("images")
def segment(
    name: CollectionName,
    received: Uploads,
    options: Annotated[Options, Query()],
    backend: TheBackend,
    request: Request,
) -> models.Segmentation:
    """Outline what each image shows. Files that cannot be read are listed under `rejected`."""
    revision = with_lessons(backend.store, backend.recall, name)
    region = None if options.region is None else parse_box(options.region)
    wanted = _Filter(_living(backend, name, options.objects), region, options.min_score)
    revision.prepare()  # a failure here is no image's fault
    uploads = with_windows(backend.store.graph, name, received.uploads, backend.settings.max_pixels)
    partly_used = []

    def attempt(upload: Upload) -> models.SegmentedImage | models.Rejection:
        try:
            with (
                request.app.state.metrics.segmenting.time(),
                decoded(backend, data := upload.read(), upload.window, decode_upload) as shown,
            ):
                image = _segment(upload.name, shown[0], revision, wanted, options)
            image.rendering = shown[1]
            if reason := unused_pages(data):
                partly_used.append(models.Rejection(name=upload.name, reason=reason))
            return image
        except UnreadableError as error:
            return models.Rejection(name=upload.name, reason=str(error))
        except EncoderError:
            raise
        except Exception as error:
            return models.Rejection(name=upload.name, reason=describe_failure(error, upload.name))

    results = list(backend.segmenters.map(attempt, uploads))
    return models.Segmentation(
        images=[result for result in results if isinstance(result, models.SegmentedImage)],
        rejected=[result for result in results if isinstance(result, models.Rejection)],
        skipped=received.skipped,
        partly_used=sorted(partly_used, key=lambda file: file.name),
    )


def _living(backend: Backend, name: str, ids: Collection[int]) -> set[int]:
    """The ids under which objects are found now. 0, for unknown, stays."""
    if not (known := [object_id for object_id in ids if object_id]):
        return set(ids)
    living = backend.store.graph.glance(name, lambda tx: living_ids(tx, name, known))
    return {*living} | ({0} & {*ids})


def _segment(
    name: str, pixels: Pixels, revision: Revision, wanted: _Filter, options: Options
) -> models.SegmentedImage:
    height, width, _ = pixels.shape
    explanation = revision.explain(pixels)
    labels, instances = revision.labels, explanation.instances
    asked = [i for i in instances if wanted.keeps(i) and i.object_id not in labels.hidden]
    gone = {i.depth for i in instances} - {i.depth for i in asked}
    found = [instance_to_wire(instance, labels, width, height) for instance in asked]
    if options.vectors:
        for instance, vector in zip(found, _vectors(pixels, asked), strict=True):
            instance.vector = vector
    return models.SegmentedImage(
        name=name,
        width=width,
        height=height,
        instances=without_depths(found, gone),
        parts=_parts(pixels, instances, labels) if options.parts else None,
        unexplained=not instances
        and bool(explanation.leftover)
        and not is_mere_background(pixels, revision.memory.backgrounds),
    )


def _vectors(pixels: Pixels, instances: Sequence[Instance]) -> list[list[float]]:
    from copart_engine.representation import representations  # takes seconds to import

    return [vector.round(_DECIMALS).tolist() for vector in representations(pixels, instances)]


def _parts(pixels: Pixels, instances: Sequence[Instance], labels: Labels) -> models.PartGraph:
    from copart_engine.image_parts import image_parts, part_labels  # takes seconds to import

    parts = image_parts(pixels, instances)
    shown = [i.depth for i in instances if i.object_id not in labels.hidden]
    return graph_to_wire(
        rounded(parts.graph), depths_among(parts.depths, shown), part_labels(pixels, instances)
    )
