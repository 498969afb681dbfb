"""Running discovery on stored images. What it finds is for the caller to commit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from copart_engine.parallel import each
from copart_engine.photo.models import EncoderError, Encoders
from copart_engine.photo.sizes import to_working_size
from copart_engine.records import Memory, Pixels
from copart_graph import suspects
from copart_graph.errors import StoreError
from copart_graph.images import StoredImage
from copart_workers.decoding import UnreadableError, decode_image
from copart_workers.failures import Failure, describe_failure, read_stored
from copart_workers.tenure import Stopped, Tenure
from copart_workers.waves import budget_for, split_into_waves

_FEWEST_TRIED = 8  # a wave of large images may be too few to tell photos from drawings
_MOST_TRIED = 64
_READ_BETWEEN_REPORTS = 16
_READING_PHOTOS = 0.1  # of discovery's time

Report = Callable[[float], None]  # is told the share done, and may raise to stop the work


class Overtaken(Exception):
    """A user changed memory while discovery worked from it."""


@dataclass(frozen=True)
class Discovery:
    memory: Memory
    failures: dict[str, str]  # the reasons, by the hashes of the images that cannot be used


def foresee_descriptor(tenure: Tenure, images: Sequence[StoredImage], usual: int) -> str | None:
    """Gives "photo" for photos that need waves of their own kind. Else discovery will choose."""
    waves = split_into_waves(images, budget_for(images, usual))
    if len(waves) < 2:
        return None
    from copart_engine.choice import choose_descriptor  # takes seconds to import

    tried = images[: min(max(len(waves[0]), _FEWEST_TRIED), _MOST_TRIED)]
    sample, _ = _read(tenure, tried, lambda share: None, "choosing")
    try:
        return "photo" if sample and choose_descriptor(list(sample.values())) == "photo" else None
    except Exception:  # discovery will meet the same fault, and can find the image to blame
        return None


def discover_in(
    tenure: Tenure,
    shown: Sequence[StoredImage],
    memory: Memory,
    *,
    foreseen: str | None,
    elsewhere: Mapping[int, int],
    encoders: Encoders,
    report: Report,
) -> Discovery:
    """If nothing changes, the result's memory is the one that was given."""
    from copart_engine.discovery import discover  # takes seconds to import

    if memory.descriptor is None and foreseen:
        memory = replace(memory, descriptor=foreseen)
    photos = memory.descriptor == "photo"
    reading = _READING_PHOTOS if photos else 0
    step: suspects.Step = "discovering in photos" if photos else "discovering"
    pixels, lost = _read(tenure, shown, lambda share: report(reading * share), step)

    def progress(share: float) -> None:
        report(reading + (1 - reading) * share)

    try:
        found = discover(list(pixels.values()), memory, elsewhere, progress, encoders)
        return Discovery(found, lost)
    except (Stopped, StoreError, Overtaken, EncoderError):
        raise
    except Exception:
        culprits = {}
        for image in (image for image in shown if image.hash in pixels):
            progress(0)
            try:
                discover([pixels[image.hash]], memory, None, None, encoders)
            except EncoderError:
                raise
            except Exception as error:
                culprits[image.hash] = describe_failure(error, image.names[0])
        if not culprits or len(culprits) == len(pixels) > 1:  # then no image is to blame
            raise
    innocent = [pixels[digest] for digest in pixels if digest not in culprits]
    return Discovery(discover(innocent, memory, elsewhere, progress, encoders), lost | culprits)


def _read(
    tenure: Tenure, images: Sequence[StoredImage], report: Report, step: suspects.Step
) -> tuple[dict[str, Pixels], dict[str, str]]:
    """By hash: the images' pixels, and why those that are lost are."""
    shrink = step == "discovering in photos"

    def decode(image: StoredImage) -> Pixels | Failure | None:
        data = read_stored(tenure, image)
        if not isinstance(data, bytes):
            return data
        try:
            return to_working_size(decode_image(data)) if shrink else decode_image(data)
        except UnreadableError as error:  # this process may lack memory, or an extra
            return Failure(image.hash, str(error))

    with tenure.commit() as tx:
        suspects.take_in_hand(tx, tenure.collection, (image.hash for image in images), step)
    pixels, lost = {}, {}
    for start in range(0, len(images), _READ_BETWEEN_REPORTS):
        some = images[start : start + _READ_BETWEEN_REPORTS]
        if shrink:
            report(start / len(images))
        results = each(decode, some) if shrink else map(decode, some)
        for image, result in zip(some, results, strict=True):
            if isinstance(result, Failure):
                lost[image.hash] = result.reason
            elif result is not None:
                pixels[image.hash] = result
    return pixels, lost
