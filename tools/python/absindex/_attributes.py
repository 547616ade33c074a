"""Whatever users pass as attributes or parameters, in the forms that the native half takes."""

import numbers
import uuid
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from ._frames import is_frame, named_columns

# Names of columns, columns by name, a frame, or a dict for each row.
Attributes: TypeAlias = str | Iterable[str] | Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]
Params: TypeAlias = Sequence[Any] | Mapping[str, Any]
Bound: TypeAlias = tuple[tuple[str, bool, tuple[object, ...]], ...]
Columns: TypeAlias = dict[str, list[object]]

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
PLAIN_TYPES = frozenset([type(None), bool, int, float, str])
TYPE_NAMES = ("boolean", "integer", "float", "text", "timestamp")


def _as_value(cell: Any, owner: str) -> object:
    """A timestamp becomes a tuple of its microseconds. One without a zone is in UTC."""
    if type(cell).__name__ in ("NAType", "NaTType"):  # pandas' nulls
        return None
    if isinstance(cell, np.datetime64):
        return None if np.isnat(cell) else (int(cell.astype("datetime64[us]").astype(np.int64)),)
    if isinstance(cell, date):
        time = cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
        zoned = time.replace(tzinfo=UTC) if time.utcoffset() is None else time
        return (int((zoned - EPOCH) // MICROSECOND),)
    if cell is None or isinstance(cell, str | bool):
        return cell
    if isinstance(cell, np.bool_):
        return bool(cell)
    if isinstance(cell, numbers.Integral) and not isinstance(cell, np.timedelta64):
        return int(cell)
    if isinstance(cell, Decimal) and cell.as_tuple().exponent == 0:
        return int(cell)
    if isinstance(cell, float | np.floating | Decimal):
        return float(cell)
    if isinstance(cell, uuid.UUID):
        return str(cell)
    raise TypeError(f"{owner} has a {type(cell).__name__}; it takes numbers, booleans, strings, dates and None")


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _as_values(cells: Any, owner: str) -> list[object]:
    if not _is_list(cells):
        raise TypeError(f"{owner} needs a value for each row, not a {type(cells).__name__}")
    # numpy's own lists have bare integers for nanoseconds.
    if not (isinstance(cells, np.ndarray) and cells.dtype.kind in "Mm"):
        method = next((name for name in ("to_pylist", "to_list", "tolist") if hasattr(type(cells), name)), None)
        cells = getattr(cells, method)() if method else cells
    return [cell if type(cell) in PLAIN_TYPES else _as_value(cell, owner) for cell in cells]


def as_columns(named: Iterable[tuple[object, Any]]) -> Columns:
    columns: Columns = {}
    for name, cells in named:
        if str(name) in columns:
            raise ValueError(f"several columns have the name {name!r}")
        columns[str(name)] = _as_values(cells, f"the attribute {name!r}")
    return columns


def split_attributes(attributes: Attributes | None) -> tuple[list[str], Columns]:
    """The names of the columns to take from the inputs, and the columns that are given whole."""
    if attributes is None or isinstance(attributes, str):
        return [] if attributes is None else [attributes], {}
    if is_frame(attributes):
        return [], as_columns(named_columns(attributes))
    if isinstance(attributes, Mapping):
        return [], as_columns(attributes.items())
    if hasattr(attributes, "to_list") and (name := getattr(attributes, "name", None)):  # one column of a frame
        return [], as_columns([(name, attributes)])
    items: list[Any] = list(attributes)
    if all(isinstance(item, str) for item in items):
        return items, {}
    if not all(isinstance(item, Mapping) for item in items):
        raise TypeError("attributes: give names of columns, a dict of columns, a frame, or a dict for each row")
    names = dict.fromkeys(name for row in items for name in row)
    return [], as_columns((name, [row.get(name) for row in items]) for name in names)


def bare_name(request: str) -> str:
    """Without the type that may follow it."""
    name, _, suffix = request.rpartition(":")
    return name if name and suffix in TYPE_NAMES else request


def as_bound(params: Params | None) -> Bound:
    """The library calls the parameters that are written `?` "1", "2" and so on."""
    if params is None:
        return ()
    if not isinstance(params, list | tuple | Mapping) and not _is_list(params):
        raise TypeError("params: give a list for the ? of the condition, or a dict for its :names")
    named = params.items() if isinstance(params, Mapping) else enumerate(params, 1)
    return tuple([_as_parameter(str(name), value) for name, value in named])


def _as_parameter(name: str, value: object) -> tuple[str, bool, tuple[object, ...]]:
    if type(value) in PLAIN_TYPES:
        return name, False, (value,)
    is_list = _is_list(value)
    return name, is_list, tuple(_as_values(value if is_list else [value], f"the parameter {name}"))


def as_datetimes(microseconds: Iterable[int | None]) -> list[datetime | None]:
    return [None if value is None else EPOCH + value * MICROSECOND for value in microseconds]
