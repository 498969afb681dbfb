"""`copart segment`."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from copart import Client, SegmentedImage
from copart.sources import NamedFile
from copart_cli.formats import WRITERS
from copart_cli.inputs import Inputs, open_inputs, path_of
from copart_cli.jobs import note_unfinished_learning
from copart_cli.target import Target
from copart_cli.terminal import Skipped, count, note, progress_display, say

_FILES_BETWEEN_REPORTS = 32


def run_segment(target: Target, inputs: Inputs, out: Path, output_format: str) -> int:
    skipped = Skipped()
    tally: Counter[str] = Counter()

    def tallied(images: Iterator[SegmentedImage]) -> Iterator[SegmentedImage]:
        for image in images:
            tally["images"] += 1
            tally.update("unknown" if i.object_id is None else "known" for i in image.instances)
            yield image

    with (
        open_inputs(inputs, target, skipped, out) as files,
        target.open_existing() as client,
        progress_display() as show,
    ):
        objects = client.objects()
        note_unfinished_learning(client, target)
        if not objects:
            note("Memory holds no objects yet, so whatever stands out comes back as unknown.")
        out.mkdir(parents=True, exist_ok=True)
        sources = {file.name: path_of(file) for file in files}
        images = tallied(_segment(client, files, skipped, show))
        written = WRITERS[output_format](images, objects, sources, out)
    say(
        f"Found {count(tally['known'], 'object')} and {count(tally['unknown'], 'unknown thing')} "
        f"in {count(tally['images'], 'image')}. Wrote {written}"
    )
    return skipped.exit_status


def _segment(
    client: Client,
    files: Sequence[NamedFile],
    skipped: Skipped,
    show: Callable[[str, float], None],
) -> Iterator[SegmentedImage]:
    for start in range(0, len(files), _FILES_BETWEEN_REPORTS):
        show(f"Segmenting {count(len(files), 'file')}", start / len(files))
        yield from client.segment(
            files[start : start + _FILES_BETWEEN_REPORTS], on_rejected=skipped
        )
