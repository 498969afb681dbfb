"""Memory in RAM. The graph stays the truth: every use checks the revision there."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from copart_engine.records import Explanation, Memory, Pixels
from copart_graph.collection import read_collection
from copart_graph.database import Transaction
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

    def explain(self, pixels: Pixels) -> Explanation:
        with self._building:
            if self._recogniser is None:
                ensure_compiled()
                from copart_engine.recognition import Recogniser  # takes seconds to import

                self._recogniser = Recogniser(self.memory)
        return self._recogniser.explain(pixels)


class Recall:
    def __init__(self) -> None:
        self._revisions: OrderedDict[tuple[str, float], Revision] = OrderedDict()
        self._lock = threading.Lock()

    def current(self, tx: Transaction, collection: str) -> Revision:
        """The memory that this transaction sees."""
        stored = read_collection(tx, collection)
        key = (collection, stored.created)  # a name can be used again
        with self._lock:
            revision = self._revisions.pop(key, None)
            if revision is None or revision.number != stored.revision:
                revision = Revision(stored.revision, read_memory(tx, collection))
            self._revisions[key] = revision
            if len(self._revisions) > _COLLECTIONS_KEPT:
                self._revisions.popitem(last=False)
            return revision
