"""What can go wrong in storage. Every message is written for the user."""


class StoreError(Exception):
    """Storage could not do what was asked."""


class UnavailableError(StoreError):
    """A server did not answer. The same thing may well succeed later."""


class LostBytesError(StoreError):
    """An image's bytes are not in the store, or not as they were stored."""

    def __init__(self, place: str, name: str = "an image") -> None:
        super().__init__(
            f"The stored copy of {name} is missing or damaged ({place}). "
            "Learn the same file again to restore it, or delete the image."
        )
        self.place = place


class FolderInUseError(StoreError):
    """Another owner has the data folder open."""


class NewerFormatError(StoreError):
    """A later release wrote the data."""

    def __init__(self, found: int, supported: int) -> None:
        super().__init__(
            f"This data has format {found}, and this release of Copart reads up to format "
            f"{supported}. It was left untouched. Upgrade Copart, or use other data."
        )


class MissingError(StoreError):
    """There is no such collection, image, object or job."""


class RetiredError(StoreError):
    """The object was retired, and no other took its place."""


class ConflictError(StoreError):
    """The change does not fit what is stored now."""


class QueryError(StoreError):
    """A user's query was refused, or failed."""


class QueryTimeoutError(QueryError):
    def __init__(self, seconds: float) -> None:
        super().__init__(
            f"The query was stopped after {seconds:g} s. Narrow it, or raise COPART_QUERY_SECONDS."
        )
