"""Finds the vectors and keys in pandas and Polars frames and Arrow tables, without importing those libraries."""

import uuid
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._progress import warn_caller

# The names that mark a column as the key, in order of preference. Files follow the same rule.
KEY_NAMES = ("key", "id", "_id", "word", "token", "name")
# Columns of numbers with these names describe a row, and are seldom part of its vector.
LABEL_NAMES = (*KEY_NAMES, "index", "unnamed: 0", "__index_level_0__", "label", "class", "target", "category")


def is_frame(value: object) -> bool:
    return hasattr(type(value), "columns")


def named_columns(frame: Any) -> list[tuple[str, Any]]:
    # Methods are looked up on the type, since a pandas frame has an attribute for each of its columns.
    if hasattr(type(frame), "collect"):
        raise TypeError("a lazy frame holds no rows yet; pass frame.collect()")
    named: Iterable[tuple[object, Any]]
    if hasattr(type(frame), "column_names"):
        named = [(name, frame[name]) for name in frame.column_names]
    else:
        named = frame.items() if hasattr(type(frame), "items") else zip(frame.columns, frame, strict=True)
    return [(str(name), column) for name, column in named]


def find_column(columns: Mapping[str, Any], name: str) -> Any:
    """Return a column, or a field of a column of structs such as "meta.year". None means that there is neither."""
    if name in columns:
        return columns[name]
    outer, _, inner = name.rpartition(".")
    if not outer or (structs := find_column(columns, outer)) is None:
        return None
    cells = [cell if isinstance(cell, Mapping) else {} for cell in as_list(structs)]
    return [cell.get(inner) for cell in cells] if any(inner in cell for cell in cells) else None


def as_list(column: Any) -> Any:
    """Return the cells of any library's column as Python values."""
    # For times in nanoseconds, numpy's tolist() gives bare integers.
    if isinstance(column, np.ndarray) and column.dtype.kind in "Mm":
        return column
    method = next((name for name in ("to_pylist", "to_list", "tolist") if hasattr(type(column), name)), None)
    return getattr(column, method)() if method else column


class Frame:
    """Chooses columns by `read_options`: `column`, `key_column` and `no_keys`.

    The columns in `attributes` are not part of the vector. One of them is the key only if it has one of
    `KEY_NAMES`, or if `key_column` names it.
    """

    def __init__(self, frame: Any, options: Mapping[str, object], attributes: Collection[str] = ()) -> None:
        named = named_columns(frame)
        self.names = [name for name, _ in named]
        self._columns = [_as_array(column) for _, column in named]
        structs = {name.partition(".")[0] for name in attributes}
        self._kinds = [
            "attribute" if name in attributes or (name in structs and _kind(column) == "other") else _kind(column)
            for name, column in zip(self.names, self._columns, strict=True)
        ]
        self._is_matrix = all(kind in ("number", "attribute") for kind in self._kinds)
        self._index_name = frame.index.name if hasattr(type(frame), "loc") else None
        self._no_keys = bool(options.get("no_keys"))
        self._key = self._find("key_column", options.get("key_column"))
        self._values = self._given_values(options.get("column")) or self._detect_values()

    def vectors(self, dtype: DTypeLike | None = np.float32) -> NDArray[Any]:
        """Without a `dtype`, the columns keep their own."""
        first = self._values[0]
        if self._kinds[first] == "vector" and len(self._values) == 1:
            return self._columns[first]
        if others := [at for at in self._values if self._kinds[at] != "number"]:
            raise TypeError(f"vectors must hold real numbers, and {self._quote(others)} does not")
        dtype = dtype or np.result_type(*{self._columns[at].dtype for at in self._values})
        matrix = np.empty((len(self._columns[first]), len(self._values)), dtype)
        with np.errstate(over="ignore"):  # the library refuses the infinity, and names its place
            for place, at in enumerate(self._values):
                matrix[:, place] = self._columns[at]
        return matrix

    def keys(self) -> tuple[str, NDArray[Any]] | None:
        """Return the name and the values of the key column."""
        if self._no_keys:
            return None
        if self._key is not None:
            return self.names[self._key], self._columns[self._key]
        free = [at for at, kind in enumerate(self._kinds) if kind in ("text", "number") and at not in self._values]
        free = [] if self._is_matrix else free
        stored = [at for at, kind in enumerate(self._kinds) if kind == "attribute"]
        named = [at for name in KEY_NAMES for at in free + stored if self.names[at].lower() == name]
        found = named[:1] or [at for at in free if self._kinds[at] == "text"]
        advice = 'pass read_options={"key_column": NAME} or read_options={"no_keys": True}'
        if len(found) > 1:
            raise ValueError(f"{self._quote(found)} could each be the key; {advice}")
        if not found:
            if self._index_name is not None:
                warn_caller(f"the rows get no keys; to take them from {self._index_name!r}, pass keys=frame.index")
            elif free:
                warn_caller(f"the rows get no keys, and {self._quote(free)} is left out; {advice}")
            return None
        keys = self._columns[found[0]]
        if len(set(keys.tolist())) < len(keys):
            warn_caller(f"{self._quote(found)} is taken as the key, though its values repeat; {advice}")
        return self.names[found[0]], keys

    def _quote(self, columns: list[int]) -> str:
        return ", ".join(repr(self.names[at]) for at in columns[:8]) + (", ..." if len(columns) > 8 else "")

    def _find(self, option: str, name: object) -> int | None:
        if name is None or str(name) in self.names:
            return None if name is None else self.names.index(str(name))
        reason = f'read_options["{option}"] is {name!r}, but the frame has {self._quote([*range(len(self.names))])}'
        if not self._is_matrix:
            raise ValueError(reason)
        # The option may be meant for a file among the inputs.
        warn_caller(reason)
        return None

    def _given_values(self, name: object) -> list[int]:
        ends = [name] if name is None or str(name) in self.names else list[object](str(name).split(":", 1))
        first, last = self._find("column", ends[0]), self._find("column", ends[-1])
        if first is None or last is None:
            return []
        if not (chosen := [at for at in range(first, last + 1) if at != self._key and self._kinds[at] != "attribute"]):
            raise ValueError(f'read_options["column"] is {name!r}, which leaves no column for the vectors')
        return chosen

    def _detect_values(self) -> list[int]:
        advice = 'choose with read_options={"column": NAME} or {"column": "FIRST:LAST"}'
        lists = [at for at, kind in enumerate(self._kinds) if kind == "vector"]
        if len(lists) > 1:
            raise ValueError(f"{self._quote(lists)} all hold vectors; {advice}")
        if lists:
            return lists
        numbers = [at for at, kind in enumerate(self._kinds) if kind == "number" and at != self._key]
        if not self._is_matrix:
            numbers = [at for at in numbers if self.names[at].lower() not in KEY_NAMES]
        if not numbers:
            raise ValueError(f"found no vectors among the columns {self._quote([*range(len(self.names))])}")
        has_floats = any(self._columns[at].dtype.kind == "f" for at in numbers)
        doubtful = [
            at
            for at in numbers
            if self.names[at].lower() in LABEL_NAMES or (has_floats and self._columns[at].dtype.kind != "f")
        ]
        if doubtful:
            warn_caller(f"{self._quote(doubtful)} is taken as part of the vector; if it is not, {advice}")
        # A column of numbers with a stray word or None in it must not vanish from the vector.
        inside = range(numbers[0], numbers[-1])
        left_out = [at for at, kind in enumerate(self._kinds) if kind == "other" or (kind == "text" and at in inside)]
        if left_out := [at for at in left_out if at != self._key]:
            raise TypeError(f"vectors must hold real numbers, and {self._quote(left_out)} does not; {advice}")
        return numbers


def _as_array(column: Any) -> NDArray[Any]:
    if getattr(getattr(column, "type", None), "extension_name", None) == "arrow.uuid":  # numpy would get bytes
        return np.array([None if cell is None else str(cell) for cell in column.to_pylist()], object)
    return np.asarray(column)


def _kind(column: NDArray[Any]) -> str:
    """Classify a column by its first cell that is not empty."""
    if column.dtype.kind in "biuf":
        return "number" if column.ndim == 1 else "vector"
    cell = next((cell for cell in column if _is_filled(cell)), None)
    if isinstance(cell, str | uuid.UUID):
        return "text"
    if isinstance(cell, Decimal):
        return "number"
    return "vector" if cell is not None and isinstance(cell[0], float | int | np.number | Decimal) else "other"


def _is_filled(cell: object) -> bool:
    return isinstance(cell, str | uuid.UUID | Decimal) or (
        isinstance(cell, list | tuple | np.ndarray) and len(cell) > 0
    )
