"""Which images a collection's writer has in hand, noted before the work in case that kills it.

Whatever makes headway clears these notes. Callers lock the collection first.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from copart_graph import bulk
from copart_graph.database import Transaction

Step = Literal["choosing", "discovering", "discovering in photos", "explaining"]

CLEARED = {"in_hand": None, "step": None, "on_trial": None, "tries": 0}


@dataclass(frozen=True)
class Suspects:
    hashes: list[str]  # in order, without those that a trial has cleared
    step: Step  # that they were in hand for
    tries: int  # of the first of them alone, none of which came to an end
    takeovers: int  # writers in a row that died with nothing done


def read_suspects(tx: Transaction, collection: str) -> Suspects:
    row = bulk.read_nodes(tx, "Collection", [collection], "takeovers", *CLEARED)[collection]
    hashes = [digest for digest in row["in_hand"] or () if digest >= (row["on_trial"] or "")]
    return Suspects(hashes, row["step"] or "explaining", row["tries"] or 0, row["takeovers"])


def take_in_hand(tx: Transaction, collection: str, hashes: Iterable[str], step: Step) -> None:
    row = {"key": collection, **CLEARED, "in_hand": sorted(set(hashes)) or None, "step": step}
    bulk.update_nodes(tx, "Collection", [row])


def put_on_trial(tx: Transaction, collection: str, digest: str, tries: int) -> None:
    """The suspects before this one are cleared. `tries` includes the one that now begins."""
    bulk.update_nodes(tx, "Collection", [{"key": collection, "on_trial": digest, "tries": tries}])
