"""The one exception that Python has no fitting class for."""


class IndexFileError(ValueError):
    """A file is not an index, or is truncated, damaged, too new, or not the one that was pickled."""

    __module__ = "absindex"
