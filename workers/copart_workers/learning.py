"""The learning job. Each step reads what is left from the graph, so running it again resumes it."""

import logging
import threading
from collections.abc import Sequence
from concurrent.futures import Executor
from itertools import pairwise

from copart_engine.compiled import is_cached
from copart_graph import images, jobs
from copart_graph.errors import StoreError
from copart_graph.images import StoredImage
from copart_graph.store import Store
from copart_workers.compilation import ensure_compiled
from copart_workers.explaining import explain_and_store
from copart_workers.progress import JobProgress, Stopped
from copart_workers.recall import Recall, Revision
from copart_workers.revising import bound_candidates, is_empty, revise_memory
from copart_workers.waves import split_into_waves

_log = logging.getLogger("copart")

# Where a wave's steps end, as rough shares of its time: explaining, discovery, explaining again.
_STEPS = (0.0, 0.25, 0.6, 1.0)
_FIRST_STEPS = (0.0, 0.0, 0.5, 1.0)


class Learner:
    """Runs jobs. Only one may run at a time for a collection."""

    def __init__(
        self, store: Store, recall: Recall, pool: Executor, wave_pixels: int | None = None
    ) -> None:
        self._store, self._recall, self._pool = store, recall, pool
        self._wave_pixels = wave_pixels

    def run(self, job_key: str, stop: threading.Event) -> None:
        """Take a job to its end, or as far as it gets before `stop` is set."""
        with self._store.graph.read() as tx:
            job = jobs.read_job(tx, job_key)
        try:
            self._learn(job, JobProgress(self._store, job, stop))
        except Stopped:
            return
        except Exception as error:
            if not isinstance(error, StoreError):
                _log.exception("Job %s failed.", job_key)
            with self._store.graph.write() as tx:
                jobs.mark_failed(tx, job_key, str(error) or type(error).__name__)
        else:
            with self._store.graph.write() as tx:
                jobs.mark_succeeded(tx, job_key)

    def _learn(self, job: jobs.StoredJob, progress: JobProgress) -> None:
        with self._store.graph.read() as tx:
            batch = images.read_images(tx, job.collection, jobs.read_job_hashes(tx, job.key))
            stale = images.stale_images(tx, job.collection)
        fresh = [image for image in batch if not image.wave]
        if not fresh and not stale:
            return
        progress.expect(image.hash for image in batch if image.stale or not image.wave)
        if not is_cached():
            progress.span("compiling", 0, 0)
            ensure_compiled()
        from copart_engine.settings import DEFAULTS

        budget = self._wave_pixels or DEFAULTS.discovery_pixels
        waves = split_into_waves(fresh, budget)
        start = job.progress
        if stale:  # an interrupted job left these
            end = start + (1 - start) * len(stale) / (len(stale) + 2 * len(fresh))
            self._explain_stale(job.collection, budget, progress, (start, end))
            start = end
        marks = [start + (1 - start) * n / max(len(waves), 1) for n in range(len(waves) + 1)]
        for wave, span in zip(waves, pairwise(marks), strict=True):
            self._learn_wave(job.collection, wave, budget, progress, span)

    def _learn_wave(
        self,
        collection: str,
        wave: Sequence[StoredImage],
        budget: int,
        progress: JobProgress,
        span: tuple[float, float],
    ) -> None:
        revision = self._current(collection)
        first = is_empty(revision.memory)
        marks = [span[0] + (span[1] - span[0]) * s for s in (_FIRST_STEPS if first else _STEPS)]
        hashes = [image.hash for image in wave]
        if not first and self._explains(collection, revision, hashes, progress, marks[:2]):
            with self._store.graph.write() as tx:
                images.mark_considered(tx, collection, hashes)
        else:
            advance = progress.span("discovering", marks[1], marks[2])
            wave = self._read(collection, hashes)
            revise_memory(self._store, collection, revision, wave, budget, advance)
        self._explain_stale(collection, budget, progress, marks[2:])
        progress.finish(hashes)

    def _explains(
        self,
        collection: str,
        revision: Revision,
        hashes: Sequence[str],
        progress: JobProgress,
        span: Sequence[float],
    ) -> bool:
        """Explain new images from memory, and say whether that leaves discovery nothing to do."""
        advance = progress.span("explaining", *span)
        from copart_engine.discovery import is_settled  # takes seconds to import

        stale = [image for image in self._read(collection, hashes) if image.stale]
        done = 0
        for chunk in explain_and_store(self._store, self._pool, collection, revision, stale):
            done += len(chunk)
            advance(done / len(stale))
        leftovers = [image.leftover for image in self._read(collection, hashes)]
        return is_settled(revision.memory, leftovers)

    def _explain_stale(
        self, collection: str, budget: int, progress: JobProgress, span: Sequence[float]
    ) -> None:
        advance = progress.span("explaining", *span)
        with self._store.graph.read() as tx:
            revision = self._recall.current(tx, collection)
            stale = images.stale_images(tx, collection)
        done = 0
        for chunk in explain_and_store(self._store, self._pool, collection, revision, stale):
            done += len(chunk)
            progress.finish(image.hash for image in chunk)
            advance(done / len(stale))
        bound_candidates(self._store, collection, budget)

    def _current(self, collection: str) -> Revision:
        with self._store.graph.read() as tx:
            return self._recall.current(tx, collection)

    def _read(self, collection: str, hashes: Sequence[str]) -> list[StoredImage]:
        with self._store.graph.read() as tx:
            return images.read_images(tx, collection, hashes)
