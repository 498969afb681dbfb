"""A data set in the layout that Ultralytics trains on, with boxes or with polygons."""

import hashlib
import json
from collections import Counter

from copart.models import ExportOptions, Instance, SegmentedImage
from copart_graph.blobs import content_hash
from copart_service.exports.file_names import flattened
from copart_service.exports.image_files import portable_file
from copart_service.exports.writer import Files, Source, Vocabulary, Writer

_WITHIN_PIXEL = 0.25  # some readers round a corner and some cut it off; both get the same pixel


class YoloBoxes(Writer):
    main_file = "data.yaml"
    takes_unknown = False

    def __init__(self, options: ExportOptions, vocabulary: Vocabulary) -> None:
        super().__init__(options, vocabulary)
        self._numbers = {name: number for number, name in enumerate(vocabulary.classes)}
        self._sides: Counter[str] = Counter()

    @property
    def reads_files(self) -> bool:
        return self.options.images

    def add(self, source: Source) -> Files:
        image, side = source.image, self._side_of(source.hash or content_hash(source.read()))
        self._sides[side] += 1
        # Flat, as some readers look no deeper, and others swap the last "images" for "labels".
        stem = self.paths.take(flattened(image.name), ".txt").removesuffix(".txt")
        if self.options.images:
            suffix, data = portable_file(image.name, source.read())
            yield f"images/{side}/{stem}{suffix}", data
        lines = [self._line(instance, image) for instance in image.instances]
        yield f"labels/{side}/{stem}.txt", "".join(lines).encode()

    def finish(self) -> Files:
        train, val = self._sides["train"], self._sides["val"]
        self.summary.train_images, self.summary.val_images = train, val
        self.summary.classes = list(self._numbers)
        # Without a `path` the folder may be moved. Training refuses an empty side.
        lines = [
            f"train: images/{'val' if val and not train else 'train'}",
            f"val: images/{'val' if val else 'train'}",
            f"nc: {len(self._numbers)}",
            "names:" if self._numbers else "names: {}",
            *(f"  {number}: {_quoted(name)}" for name, number in self._numbers.items()),
        ]
        yield self.main_file, "".join(f"{line}\n" for line in lines).encode()

    def _side_of(self, image_hash: str) -> str:
        """It follows from the content alone, so neither copies nor new images move it."""
        draw = hashlib.sha256(f"{self.options.seed}/{image_hash}".encode()).digest()[:6]
        return "val" if int.from_bytes(draw) < self.options.val_share * 2**48 else "train"

    def _line(self, instance: Instance, image: SegmentedImage) -> str:
        # An object that was learned since the export began comes last.
        number = self._numbers.setdefault(instance.name, len(self._numbers))
        pairs = (f"{x / image.width:.6f} {y / image.height:.6f}" for x, y in self._pairs(instance))
        return f"{number} {' '.join(pairs)}\n"

    def _pairs(self, instance: Instance) -> list[tuple[float, float]]:
        x, y, width, height = instance.bbox
        return [(x + width / 2, y + height / 2), (width, height)]


class YoloPolygons(YoloBoxes):
    def _pairs(self, instance: Instance) -> list[tuple[float, float]]:
        from copart_service.exports.polygons import mask_to_polygon  # OpenCV is slow to import

        left, top, width, height = instance.bbox
        corners = mask_to_polygon(instance.mask.to_numpy()[top : top + height, left : left + width])
        return [(left + x + _WITHIN_PIXEL, top + y + _WITHIN_PIXEL) for x, y in corners.tolist()]


def _quoted(text: str) -> str:
    """JSON's strings are YAML's, but for surrogate pairs and what YAML takes for line breaks."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)
