"""Converts attributes and the parameters of conditions to the values that the native module takes."""

import numbers
import uuid
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from ._frames import as_list, is_frame, named_columns
from ._selection import only_column, refuse_unordered
from ._streams import is_stream, loaded

# Names of columns, columns by name, a frame, or a dict for each row.
Attributes: TypeAlias = str | Iterable[str] | Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]
Params: TypeAlias = Sequence[Any] | Mapping[str, Any]
Bound: TypeAlias = tuple[tuple[str, bool, tuple[object, ...]], ...]
Columns: TypeAlias = dict[str, list[object]]

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
PLAIN_TYPES = frozenset([type(None), bool, int, float, str])
INTEGERS = range(-(2**63), 2**63)
TYPE_NAMES = ("boolean", "integer", "float", "text", "timestamp", "integer[]", "text[]")


def _as_value(cell: Any, owner: str) -> object:
    """Return a value of a plain type. A timestamp becomes a tuple of its microseconds, in UTC if it has no zone."""
    if type(cell).__name__ in ("NAType", "NaTType"):  # pandas' nulls
        return None
    if isinstance(cell, np.datetime64):
        if np.isnat(cell):
            return None
        # numpy's conversion to microseconds overflows without an error.
        is_coarse = np.datetime_data(cell.dtype)[0] in ("Y", "M", "W", "D", "h", "m", "s", "ms")
        if is_coarse and not isinstance(cell.item(), date):
            raise ValueError(f"{owner} has {cell}, which is beyond the years 1 to 9999")
        return (int(cell.astype("datetime64[us]").astype(np.int64)),)
    if isinstance(cell, date):
        time = cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
        zoned = time.replace(tzinfo=UTC) if time.utcoffset() is None else time
        return (int((zoned - EPOCH) // MICROSECOND),)
    if cell is None or isinstance(cell, bool):
        return cell
    if isinstance(cell, str):
        return str.__str__(cell)  # str() gives the name of an enum's member, not its value
    if hasattr(type(cell), "as_py"):  # an Arrow scalar
        return _as_value(cell.as_py(), owner)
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
    if isinstance(cell, list | tuple | np.ndarray) and getattr(cell, "ndim", 1) == 1:
        return [item if type(item) in PLAIN_TYPES else _as_value(item, owner) for item in as_list(cell)]
    kinds = "numbers, booleans, strings, dates, None, and lists of integers or strings"
    raise TypeError(f"{owner} has a {type(cell).__name__}; it takes {kinds}")


def _is_list(value: object) -> bool:
    return is_stream(value) or (isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping))


def _as_values(cells: Any, owner: str) -> list[object]:
    if not _is_list(cells):
        raise TypeError(f"{owner} needs a value for each row, not a {type(cells).__name__}")
    cells = as_list(only_column(cells, owner))
    return [cell if type(cell) in PLAIN_TYPES else _as_value(cell, owner) for cell in cells]


def as_columns(named: Iterable[tuple[object, Any]]) -> Columns:
    columns: Columns = {}
    for name, cells in named:
        if str(name) in columns:
            raise ValueError(f"several columns have the name {name!r}")
        owner = f"the attribute {name!r}"
        refuse_unordered(cells, owner)
        columns[str(name)] = _fit_integers(str(name), _as_values(cells, owner))
    return columns


def _fit_integers(request: str, values: list[object]) -> list[object]:
    """An integer beyond 64 bits is stored only as the type that the attribute's name asks for."""
    for row, value in enumerate(values):
        if type(value) is int and value not in INTEGERS:
            if not request.endswith((":text", ":float")):
                name = bare_name(request)
                raise ValueError(
                    f"row {row}: the attribute {name!r} has {value}, which is beyond signed 64-bit integers; "
                    f"name it {name + ':text'!r} to keep its digits, or {name + ':float'!r} to round it"
                )
            values[row] = str(value)
    return values


def split_attributes(attributes: Attributes | None) -> tuple[list[str], Columns]:
    """Return the names of the columns to take from the inputs, and the columns whose values are given."""
    attributes = loaded(attributes)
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
    """Return an attribute's name without its type, as "zip" for "zip:text"."""
    name, _, suffix = request.rpartition(":")
    return name if name and suffix in TYPE_NAMES else request


def as_bound(params: Params | None) -> Bound:
    """Return each parameter's name, whether it is a list, and its values. The names of `?` are "1", "2" and so on."""
    if params is None:
        return ()
    refuse_unordered(params, "params")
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
