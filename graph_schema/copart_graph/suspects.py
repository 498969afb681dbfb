"""Which images a collection's writer has in hand, noted before the work in case that kills it.

Whatever makes headway clears these notes. Callers lock the collection first.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from copart_graph import bulk
from copart_graph.database import Transaction

CLEARED = {"in_hand": None, "on_trial": None, "strikes": 0}


@dataclass(frozen=True)
class Suspects:
    hashes: list[str]  # in order, without those that a trial has cleared
    on_trial: bool  # whether the first of them was being tried alone
    strikes: int  # writers that died during that trial
    takeovers: int  # writers in a row that died with nothing done


def read_suspects(tx: Transaction, collection: str) -> Suspects:
    row = bulk.read_nodes(tx, "Collection", [collection], "takeovers", *CLEARED)[collection]
    hashes = [digest for digest in row["in_hand"] or () if digest >= (row["on_trial"] or "")]
    return Suspects(hashes, bool(row["on_trial"]), row["strikes"] or 0, row["takeovers"])


def take_in_hand(tx: Transaction, collection: str, hashes: Iterable[str]) -> None:
    row = {"key": collection, **CLEARED, "in_hand": sorted(set(hashes)) or None}
    bulk.update_nodes(tx, "Collection", [row])


def put_on_trial(tx: Transaction, collection: str, digest: str) -> None:
    """The suspects before this one are cleared."""
    bulk.update_nodes(tx, "Collection", [{"key": collection, "on_trial": digest, "strikes": 0}])


def note_death(tx: Transaction, collection: str, claimed: Iterable[str]) -> None:
    """`claimed` are the images of the chunks that were being explained."""
    suspects = read_suspects(tx, collection)
    if suspects.on_trial:
        bulk.update_nodes(tx, "Collection", [{"key": collection, "strikes": suspects.strikes + 1}])
    else:
        take_in_hand(tx, collection, [*suspects.hashes, *claimed])
