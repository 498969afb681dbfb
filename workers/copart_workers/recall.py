"""Memory in RAM. The graph stays the truth: every use checks the revision there."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from copart_engine.records import Explanation, Memory, Pixels
from copart_graph.collection import Collection, read_collection
from copart_graph.database import Database
from copart_graph.memory import read_memory
from copart_workers.compilation import ensure_compiled

if TYPE_CHECKING:
    from copart_engine.recognition import Recogniser

_COLLECTIONS_KEPT = 8


@dataclass
class Revision:
    """One state of a collection's memory, with its index once that is needed."""

    number: int
    memory: Memory
    _recogniser: "Recogniser | None" = None
    _building: threading.Lock = field(default_factory=threading.Lock)

    def prepare(self) -> "Recogniser":
        with self._building:
            if self._recogniser is None:
                ensure_compiled()
                from copart_engine.recognition import Recogniser  # takes seconds to import

                self._recogniser = Recogniser(self.memory)
            return self._recogniser

    def explain(self, pixels: Pixels) -> Explanation:
        return self.prepare().explain(pixels)


class Recall:
    def __init__(self) -> None:
        self._revisions: OrderedDict[str, Revision] = OrderedDict()  # by the collection's uid
        self._lock = threading.Lock()

    def current(self, graph: Database, collection: str) -> Revision:
        """The latest memory. Only a change of revision makes this wait for a writer."""
        with graph.read() as tx:
            stored = read_collection(tx, collection)
        if revision := self._kept(stored):
            return revision
        with graph.snapshot(collection) as tx:
            stored = read_collection(tx, collection)
            revision = self._kept(stored) or Revision(stored.revision, read_memory(tx, collection))
            with self._lock:
                self._revisions[stored.uid] = revision
                if len(self._revisions) > _COLLECTIONS_KEPT:
                    self._revisions.popitem(last=False)
        return revision

    def _kept(self, stored: Collection) -> Revision | None:
        with self._lock:
            revision = self._revisions.get(stored.uid)
            if revision is None or revision.number != stored.revision:
                return None
            self._revisions.move_to_end(stored.uid)
            return revision
