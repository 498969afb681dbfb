"""Explaining stored images from memory, and committing the results a chunk at a time."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future

from copart_graph.blobs import Blobs
from copart_graph.images import StoredImage
from copart_graph.instances import ExplainedImage, layout_of, store_explanations
from copart_graph.store import Store
from copart_workers.decoding import decode_image
from copart_workers.progress import Stopped
from copart_workers.recall import Revision

# A chunk is large enough to spread the cost of a commit, and small enough to lose without regret.
_CHUNK_IMAGES = 64
_CHUNK_PIXELS = 1_000_000


def explain_image(blobs: Blobs, revision: Revision, image: StoredImage) -> ExplainedImage:
    pixels = decode_image(blobs.get(image.hash))
    explanation = revision.explain(pixels)
    if layout_of(explanation.instances) == image.layout:
        return ExplainedImage(image.hash, explanation, parts=None)
    from copart_engine.image_parts import image_parts  # takes seconds to import

    return ExplainedImage(image.hash, explanation, image_parts(pixels, explanation.instances))


def explain_and_store(
    store: Store, pool: Executor, collection: str, revision: Revision, images: Sequence[StoredImage]
) -> Iterator[list[StoredImage]]:
    """Yield each chunk once it is committed. The pool works on the next meanwhile."""

    def start(chunk: list[StoredImage]) -> list[Future[ExplainedImage]]:
        try:
            return [pool.submit(explain_image, store.blobs, revision, image) for image in chunk]
        except RuntimeError:  # the pool shuts down with the interpreter
            raise Stopped from None

    chunks = split_into_chunks(images)
    running = start(chunks[0]) if chunks else []
    try:
        for number, chunk in enumerate(chunks, 1):
            explained = [future.result() for future in running]
            running = start(chunks[number]) if number < len(chunks) else []
            with store.graph.write() as tx:
                store_explanations(tx, collection, revision.number, explained)
            yield chunk
    finally:
        for future in running:
            future.cancel()


def split_into_chunks(images: Sequence[StoredImage]) -> list[list[StoredImage]]:
    chunks: list[list[StoredImage]] = []
    pixels = 0
    for image in images:
        if not chunks or len(chunks[-1]) == _CHUNK_IMAGES or pixels >= _CHUNK_PIXELS:
            chunks.append([])
            pixels = 0
        chunks[-1].append(image)
        pixels += image.pixels
    return chunks
