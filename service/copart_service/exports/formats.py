"""Running images through the writer of a format."""

import json
from collections.abc import Iterable
from dataclasses import replace

from copart.folders import LIST_FILE, SUMMARY_FILE
from copart.models import ExportFormat, ExportOptions
from copart.zips import chunks_of
from copart_service.exports.coco import Coco
from copart_service.exports.label_studio import LabelStudio
from copart_service.exports.pictures import Cutouts, LabelImages, Overlays
from copart_service.exports.tables import Csv, JsonLines
from copart_service.exports.writer import Files, Source, Vocabulary, Writer
from copart_service.exports.yolo import YoloBoxes, YoloPolygons
from copart_service.leaving_out import without_depths

_WRITERS: dict[ExportFormat, type[Writer]] = {
    "coco": Coco,
    "yolo": YoloBoxes,
    "yolo-polygons": YoloPolygons,
    "png": LabelImages,
    "overlay": Overlays,
    "cutouts": Cutouts,
    "label-studio": LabelStudio,
    "csv": Csv,
    "jsonl": JsonLines,
}


def new_writer(options: ExportOptions, vocabulary: Vocabulary) -> Writer:
    return _WRITERS[options.format](options, vocabulary)


def export_files(writer: Writer, sources: Iterable[Source], *, notes: bool = True) -> Files:
    """The `notes` are the summary, and a list of which image each file came from."""
    with writer.scratch:
        listed = writer.new_spool()
        for source in sources:
            for path, content in writer.add(_chosen(writer, source)):
                listed.write(f"{json.dumps({'file': path, 'image': source.image.name})}\n".encode())
                yield path, content
        for path, content in writer.finish():
            listed.write(f"{json.dumps({'file': path, 'image': None})}\n".encode())
            yield path, content
        if notes:
            yield LIST_FILE, chunks_of(listed)
            yield SUMMARY_FILE, writer.summary.model_dump_json(indent=2, exclude_none=True).encode()


def _chosen(writer: Writer, source: Source) -> Source:
    """Without the instances that this export leaves out, which are counted."""
    summary, instances, gone = writer.summary, source.image.instances, set()
    named_only = writer.options.named_only
    for instance in instances:
        if instance.object_id is None:
            if named_only or not writer.takes_unknown:
                summary.unknown_left_out += 1
                gone.add(instance.depth)
        elif named_only and instance.object_id not in writer.vocabulary.names:
            summary.unnamed_left_out += 1
            gone.add(instance.depth)
    summary.images += 1
    summary.instances += len(instances) - len(gone)
    if not gone:
        return source
    kept = without_depths(instances, gone)
    return replace(source, image=source.image.model_copy(update={"instances": kept}))
