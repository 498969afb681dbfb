"""Instances as rows: CSV for spreadsheets, and JSON Lines with every field."""

import csv
import io
import json
from collections.abc import Iterable, Sequence

from copart.models import ExportOptions
from copart.zips import chunks_of
from copart_service.exports.writer import Files, Source, Vocabulary, Writer, fields_of

_SIDES = ("x", "y", "width", "height")
_OF_IMAGE = ("image", "image_width", "image_height")
_PLAIN = ("object_id", "view_id", "name", "score", "area", "visible_fraction", "depth")
_POSE = ("scale", "rotation", "mirrored")


class JsonLines(Writer):
    main_file = "instances.jsonl"
    names_files = False

    def __init__(self, options: ExportOptions, vocabulary: Vocabulary) -> None:
        super().__init__(options, vocabulary)
        self._rows = self.new_spool()

    def add(self, source: Source) -> Files:
        image = source.image
        place = dict(zip(_OF_IMAGE, (image.name, image.width, image.height), strict=True))
        for instance in image.instances:
            self._rows.write(f"{json.dumps(place | fields_of(instance))}\n".encode())
        yield from ()

    def finish(self) -> Files:
        yield self.main_file, chunks_of(self._rows)


class Csv(Writer):
    main_file = "instances.csv"
    names_files = False

    def __init__(self, options: ExportOptions, vocabulary: Vocabulary) -> None:
        super().__init__(options, vocabulary)
        self._rows = self.new_spool()
        self._write([(*_OF_IMAGE, *_PLAIN, *_SIDES, *(f"amodal_{s}" for s in _SIDES), *_POSE)])

    def add(self, source: Source) -> Files:
        image = source.image
        self._write(
            (
                *(image.name, image.width, image.height),
                *(getattr(instance, name) for name in _PLAIN),
                *(*instance.bbox, *instance.amodal_bbox),
                *(getattr(instance, name) for name in _POSE),
            )
            for instance in image.instances
        )
        yield from ()

    def finish(self) -> Files:
        yield self.main_file, chunks_of(self._rows)

    def _write(self, rows: Iterable[Sequence[object]]) -> None:
        text = io.StringIO()
        # Text is always quoted, for spreadsheets that also part cells at semicolons.
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_inert, row) for row in rows)
        self._rows.write(text.getvalue().encode())


def _inert(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@", "'")):
        return f"'{value}"
    return value
