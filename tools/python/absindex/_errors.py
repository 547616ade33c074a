"""The package's own exception and warning. All others are Python's."""

from collections.abc import Sequence


class IndexFileError(ValueError):
    """A file is not an index, or it is truncated, damaged or too new.

    This is also raised for a patch that does not follow the files before it, and on unpickling an index whose
    file has been replaced.
    """

    __module__ = "absindex"


class CutShortWarning(UserWarning):
    """A timeout has ended a search, whose answer has the best rows so far.

    Attributes:
        queries: The positions of the queries that it ended.
    """

    __module__ = "absindex"

    def __init__(self, message: str, queries: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.queries = list(queries)
