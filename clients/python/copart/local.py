"""Local mode: reaching a data folder. This is the SDK's only import of the rest of Copart."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from copart.errors import UnreachableError


@contextmanager
def reach_folder(folder: Path) -> Iterator[tuple[str, str | None]]:
    """The URL and key of whichever process owns the folder. If none does, this one will."""
    try:
        from copart_service.ownership import FolderError, join_or_own
    except ModuleNotFoundError as error:
        raise UnreachableError(
            f"Local mode needs the whole of Copart, but {error.name} is missing. Run "
            "`pip install .` in a checkout, in place of copart-client, or give a server's URL."
        ) from error
    with ExitStack() as stack:
        try:
            address = stack.enter_context(join_or_own(folder))
        except FolderError as error:
            raise UnreachableError(str(error)) from error
        yield address.url, address.token
