"""COCO's instance annotations, with masks in compressed RLE."""

import json
from itertools import chain

from copart.models import ExportOptions
from copart_service.exports.image_files import portable_file
from copart_service.exports.writer import Files, JsonItems, Source, Vocabulary, Writer, fields_of


class Coco(Writer):
    main_file = "annotations.json"

    def __init__(self, options: ExportOptions, vocabulary: Vocabulary) -> None:
        super().__init__(options, vocabulary)
        self._images, self._annotations = JsonItems(self.new_spool()), JsonItems(self.new_spool())
        self._categories = dict(vocabulary.names)
        self._image_id = self._annotation_id = 0

    @property
    def reads_files(self) -> bool:
        return self.options.images

    def add(self, source: Source) -> Files:
        image = source.image
        self._image_id += 1
        names = {"file_name": image.name}
        if self.options.images:
            suffix, data = portable_file(image.name, source.read())
            names = {"file_name": self.paths.take(image.name, suffix), "name": image.name}
            yield f"images/{names['file_name']}", data
        size = {"width": image.width, "height": image.height}
        self._images.add([{"id": self._image_id, **names, **size}])
        annotations = []
        for instance in image.instances:
            self._annotation_id += 1
            self._categories.setdefault(instance.object_id or 0, instance.name)
            fields = fields_of(instance, "object_id", "name")
            annotation = {
                "id": self._annotation_id,
                "image_id": self._image_id,
                "category_id": instance.object_id or 0,
                "segmentation": fields.pop("mask"),
                "amodal_segmentation": fields.pop("amodal_mask"),
                "iscrowd": 0,
            }
            annotations.append(annotation | fields)
        self._annotations.add(annotations)

    def finish(self) -> Files:
        categories = [{"id": n, "name": name} for n, name in sorted(self._categories.items())]
        opening = '{"info": {"description": "Segmented by Copart"}, "images": ['
        ending = f'], "categories": {json.dumps(categories)}}}'
        lists = (
            self._images.between(opening, "], "),
            self._annotations.between('"annotations": [', ending),
        )
        yield self.main_file, chain(*lists)
