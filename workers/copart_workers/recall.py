"""Memory in RAM. The graph stays the truth: every use checks the revision there."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, field, replace

from copart_engine.models.catalogue import Models
from copart_engine.recognition import recogniser_of
from copart_engine.records import Explanation, Memory, Pixels, Recogniser, Shelf
from copart_graph.collection import Collection, read_collection
from copart_graph.database import Database, Transaction
from copart_graph.errors import UnavailableError
from copart_graph.labels import Labels, read_labels
from copart_graph.memory import read_curated, read_memory
from copart_workers.compilation import ensure_compiled

_COLLECTIONS_KEPT = 8


@dataclass
class Revision:
    """One state of a collection's memory, with its index once that is needed."""

    uid: str  # the collection's
    number: int
    memory: Memory
    labels: Labels
    models: Models
    decisions: int = 0  # the collection's, when the labels were read
    _recogniser: Recogniser | None = None
    _building: threading.Lock = field(default_factory=threading.Lock)

    def prepare(self) -> Recogniser:
        with self._building:
            if self._recogniser is None:
                ensure_compiled()
                self._recogniser = recogniser_of(self.memory, self.models)
            return self._recogniser

    def explain(self, pixels: Pixels, shelf: Shelf | None = None) -> Explanation:
        return self.prepare().explain(pixels, shelf)


def _is_current(revision: Revision, stored: Collection) -> bool:
    return (revision.number, revision.decisions) == (stored.revision, stored.decisions)


class Recall:
    def __init__(self, models: Models | None = None) -> None:
        self.models = models or Models()
        self._revisions: OrderedDict[str, Revision] = OrderedDict()  # by the collection's uid
        self._lock, self._loading = threading.Lock(), threading.Lock()

    def current(self, graph: Database, collection: str) -> Revision:
        """The latest memory. This never waits for a writer."""
        with graph.read() as tx:
            stored = read_collection(tx, collection)
        if (revision := self._kept(stored)) and _is_current(revision, stored):
            return revision
        with self._loading:  # threads share one revision, and so one index
            return graph.glance(collection, lambda tx: self._load(tx, collection))

    def _load(self, tx: Transaction, collection: str) -> Revision:
        stored = read_collection(tx, collection)
        revision = self._kept(stored)
        if revision is None or not _is_current(revision, stored):
            labels = read_labels(tx, collection)
            if revision and revision.number == stored.revision:  # so its index still holds
                memory = replace(revision.memory, curated=read_curated(tx, collection))
                revision = replace(
                    revision, memory=memory, labels=labels, decisions=stored.decisions
                )
            else:
                memory = read_memory(tx, collection, revision.memory if revision else None)
                revision = Revision(
                    stored.uid, stored.revision, memory, labels, self.models, stored.decisions
                )
            if not _is_current(revision, read_collection(tx, collection)):
                raise UnavailableError("Memory changed while it was read. Try again.")
        with self._lock:
            self._revisions[stored.uid] = revision
            if len(self._revisions) > _COLLECTIONS_KEPT:
                self._revisions.popitem(last=False)
        return revision

    def _kept(self, stored: Collection) -> Revision | None:
        with self._lock:
            if stored.uid in self._revisions:
                self._revisions.move_to_end(stored.uid)
            return self._revisions.get(stored.uid)
