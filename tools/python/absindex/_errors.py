"""The one exception that Python has no fitting class for."""


class IndexFileError(ValueError):
    """A file is not an index, or is truncated, damaged, too new, out of place in a list, or not the one pickled."""

    __module__ = "absindex"
