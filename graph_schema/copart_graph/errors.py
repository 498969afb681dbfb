"""What can go wrong in storage. Every message is written for the user."""


class StoreError(Exception):
    """Storage could not do what was asked."""


class FolderInUseError(StoreError):
    """Another owner has the data folder open."""


class NewerFormatError(StoreError):
    """A later release wrote the data."""

    def __init__(self, found: int, supported: int) -> None:
        super().__init__(
            f"This data has format {found}, and this release of Copart reads up to format "
            f"{supported}. It was left untouched. Upgrade Copart, or use another data folder."
        )


class MissingError(StoreError):
    """There is no such collection, image, object or job."""


class RetiredError(StoreError):
    """The object was retired, and no other took its place."""


class ConflictError(StoreError):
    """The change does not fit what is stored now."""


class QueryError(StoreError):
    """A user's query was refused, or failed."""
