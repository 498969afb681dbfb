"""What the statements in this package need from a graph engine."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

from copart_engine.records import Floats

Row = dict[str, Any]


@dataclass(frozen=True)
class Table:
    """The answer to a user's query, in values that JSON can hold."""

    columns: list[str]
    rows: list[list[Any]]
    truncated: bool


class Transaction(Protocol):
    def run(self, statement: str, /, **parameters: Any) -> list[Row]:
        """Run one statement. After an error the transaction must be left."""

    def pack_numbers(self, numbers: Floats) -> Any:
        """Turn an array into the parameter that this engine takes fastest."""

    def unpack_numbers(self, expression: str) -> str:
        """Cypher that makes a flat list of what `pack_numbers` gave."""


class Database(Protocol):
    def read(self) -> AbstractContextManager[Transaction]:
        """A transaction that sees committed data and changes nothing."""

    def write(self) -> AbstractContextManager[Transaction]:
        """A transaction that commits whole when the block ends, or not at all."""

    def query(
        self, statement: str, parameters: Mapping[str, Any], *, seconds: float, max_rows: int
    ) -> Table:
        """Run a user's query, read-only. The caller has put it through the guard."""

    def close(self) -> None: ...
