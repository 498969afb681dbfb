"""What can go wrong with one image without ending its batch."""

import logging
from dataclasses import dataclass

from copart_graph.errors import LostBytesError
from copart_graph.images import StoredImage, read_images
from copart_workers.tenure import Tenure

_log = logging.getLogger("copart")


@dataclass(frozen=True)
class Failure:
    hash: str
    reason: str


def describe_failure(error: Exception, name: str) -> str:
    """Log the traceback, and give the reason that the user sees."""
    _log.warning("The engine failed on an image", exc_info=error, extra={"image": name})
    return (
        f"Copart failed on it ({type(error).__name__}: {error}); "
        "report this, or try a smaller copy of the image"
    )


def read_unless_deleted(tenure: Tenure, image: StoredImage) -> bytes | None:
    """An image's bytes, or None if a user has deleted it since it was listed."""
    try:
        return tenure.store.blobs.get(image.blob)
    except LostBytesError:
        with tenure.snapshot() as tx:
            if not read_images(tx, tenure.collection, [image.hash]):
                return None
            return tenure.store.blobs.get(image.blob)  # it may have been sent again meanwhile
