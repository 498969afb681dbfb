"""From the engine's records and the graph's to the wire models."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from copart import models
from copart_engine import records
from copart_graph.encoding import mask_to_rle
from copart_graph.images import StoredImage
from copart_graph.jobs import StoredJob
from copart_graph.objects import StoredObject


def job_to_wire(job: StoredJob) -> models.Job:
    rejected = [{"name": name, "reason": reason} for name, reason in job.rejected]
    return models.Job.model_validate(asdict(job) | {"id": job.key, "rejected": rejected})


def object_to_wire(stored: StoredObject) -> models.Object:
    return models.Object.model_validate(asdict(stored))


def image_to_wire(image: StoredImage) -> models.Image:
    return models.Image.model_validate(asdict(image) | {"id": image.hash})


def instance_to_wire(
    instance: records.Instance, names: Mapping[int, str], width: int, height: int
) -> models.Instance:
    box = instance.amodal_box
    return models.Instance(
        object_id=instance.object_id,
        view_id=instance.view_id,
        name="unknown" if instance.object_id is None else names[instance.object_id],
        score=instance.score,
        bbox=instance.box,
        area=int(np.count_nonzero(instance.visible)),
        mask=_mask(instance.visible, box, width, height),
        amodal_bbox=box,
        amodal_mask=_mask(instance.whole, box, width, height),
        visible_fraction=instance.visible_fraction,
        depth=instance.depth,
        occludes=list(instance.occludes),
        pose=None if instance.pose is None else instance.pose.tolist(),
    )


def graph_to_wire(
    graph: records.PartGraph,
    depths: records.Integers | None = None,
    labels: records.Integers | None = None,
) -> models.PartGraph:
    """With `labels`, an image of part numbers, each part gets its mask."""
    parts = [
        models.Part(
            id=number,
            area=area,
            centroid=graph.centroids[number].tolist(),
            colour=graph.colours[number].tolist(),
            shape=graph.shapes[number].tolist(),
            instance=None if depths is None or depths[number] < 0 else depths[number],
            mask=None if labels is None else _whole_image_mask(labels == number),
        )
        for number, area in enumerate(graph.areas.tolist())
    ]
    edges = [
        models.Adjacency(source=source, target=target, offset=offset)
        for (source, target), offset in zip(
            graph.edges.tolist(), graph.offsets.tolist(), strict=True
        )
    ]
    return models.PartGraph(parts=parts, edges=edges)


def _whole_image_mask(mask: records.Mask) -> models.Mask:
    height, width = mask.shape
    return _mask(mask, (0, 0, width, height), width, height)


def _mask(mask: records.Mask, box: records.Box, width: int, height: int) -> models.Mask:
    return models.Mask(size=(height, width), counts=mask_to_rle(mask, box, width, height))
