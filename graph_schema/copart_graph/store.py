"""A graph with its image bytes, and the data folder that holds both on one machine."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from copart_graph.blobs import Blobs, FolderBlobs, write_whole
from copart_graph.database import Database, Table
from copart_graph.embedded import EmbeddedDatabase
from copart_graph.errors import FolderInUseError, NewerFormatError, StoreError
from copart_graph.guard import check_parameters, check_query
from copart_graph.schema import FORMAT_VERSION, migrate


@dataclass(frozen=True)
class Store:
    graph: Database
    blobs: Blobs

    def query(
        self, statement: str, parameters: Mapping[str, Any], *, seconds: float, max_rows: int
    ) -> Table:
        """Run a user's Cypher, if the guard finds that it only reads."""
        check_query(statement)
        check_parameters(parameters)
        return self.graph.query(statement, parameters, seconds=seconds, max_rows=max_rows)


@contextmanager
def open_folder(folder: Path, buffer_bytes: int = 1 << 30) -> Iterator[Store]:
    """Own a data folder, making it if need be. Raises `FolderInUseError` if it has an owner."""
    with ExitStack() as stack:
        try:
            _readable_version(folder)  # before the lock, which is a file too
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / "lock", timeout=0, thread_local=False))
            if _readable_version(folder) < FORMAT_VERSION:
                write_whole(folder / "format", f"{FORMAT_VERSION}\n".encode())
        except Timeout:
            raise FolderInUseError(f"Another Copart process has {folder} open.") from None
        except OSError as error:
            raise StoreError(
                f"{folder} cannot be used as a data folder: {error.strerror}. Choose another."
            ) from error
        graph = stack.enter_context(closing(EmbeddedDatabase(folder / "graph.lbug", buffer_bytes)))
        migrate(graph)
        yield Store(graph, FolderBlobs(folder / "images"))


def _readable_version(folder: Path) -> int:
    """The version is also kept beside the graph, since merely opening the graph may rewrite it."""
    file = folder / "format"
    try:
        version = int(file.read_bytes())
    except FileNotFoundError:
        return 0
    except ValueError:
        raise StoreError(
            f"{file} does not hold a format version, so this is not a Copart data folder. "
            "Choose another."
        ) from None
    if version > FORMAT_VERSION:
        raise NewerFormatError(version, FORMAT_VERSION)
    return version
