"""Converts the ways to name rows: ids, keys and masks."""

import uuid
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import refuse_masked
from ._frames import is_frame, named_columns
from ._progress import warn_caller
from ._streams import loaded

Ids: TypeAlias = NDArray[np.int64]
Rows: TypeAlias = ArrayLike | Iterable[int] | Iterable[str]

NESTED_TYPES = (list, tuple, set, frozenset, range, np.ndarray)


class Selection(NamedTuple):
    """Rows, by their ids or else by their keys."""

    ids: Ids
    keys: list[str]
    is_mask: bool = False


def _unwrapped(values: Any) -> Any:
    """Return a column of Arrow, Polars or pandas as an array, since Arrow's cells are not Python values."""
    values = loaded(values)
    return np.asarray(values) if hasattr(values, "to_numpy") or is_frame(values) else values


def only_column(values: Any, owner: str) -> Any:
    """Return the column of a frame that has just one, as a query of one column gives, and other values as they are."""
    if not is_frame(values := loaded(values)):
        return values
    if len(columns := named_columns(values)) != 1:
        raise TypeError(f"{owner}: give one column, not a frame of {[name for name, _ in columns][:12]}")
    return columns[0][1]


def refuse_unordered(values: object, owner: str) -> None:
    if isinstance(values, set | frozenset) and len(values) > 1:
        raise TypeError(f"{owner}: a set has no order, and here the order matters; give a list")


def as_keys(keys: Iterable[object]) -> list[str]:
    """Integers and UUIDs, such as the ids of a database, become their text."""
    refuse_unordered(keys, "keys")
    if isinstance(keys, bytes | bytearray):
        raise TypeError("keys: give a list with a key for each row, not bytes")
    given = list(_unwrapped(only_column(keys, "keys")))
    for row, key in enumerate(given):
        is_whole_decimal = isinstance(key, Decimal) and key.as_tuple().exponent == 0
        if not (isinstance(key, str | int | np.integer | uuid.UUID) or is_whole_decimal):
            raise TypeError(f"a key must be a string, an integer or a UUID, but row {row} has {key!r:.80}")
    return list(map(str, given))


def as_ids(ids: ArrayLike, least: int = 0) -> Ids:
    refuse_masked(ids, "ids")
    array = np.asarray(ids)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"ids must be integers, not {array.dtype}")
    signed = array.astype(np.int64, order="C")
    if array.size and (array.min() < least or array.max() > np.iinfo(np.int64).max):
        raise ValueError(f"ids must be from {least} to 2**63 - 1, not from {array.min()} to {array.max()}")
    return signed


def _as_array(items: list[Any]) -> NDArray[Any]:
    """Refuses the mixtures that numpy would convert to one type: True to 1, or 1 to "1"."""
    types = set(map(type, items))
    if any(issubclass(it, NESTED_TYPES) for it in types):
        cells = np.array([list(item) if isinstance(item, set | frozenset) else item for item in items], object)
        if any(isinstance(cell, NESTED_TYPES) and getattr(cell, "ndim", 1) for cell in cells.flat):
            raise ValueError(
                "the lists of rows have different lengths; give one flat list, or, to give each query "
                "its own rows, pass allow=[index.allow(rows) for rows in lists]"
            )
        flat = [cell.item() if isinstance(cell, np.ndarray) else cell for cell in cells.flat]
        return _as_array(flat).reshape(cells.shape)
    for kind, mixture in ((str, "ids or keys"), (bool | np.bool_, "ids or a mask of booleans")):
        if len({issubclass(it, kind) for it in types}) > 1:
            raise TypeError(f"give {mixture}, not both")
    return np.array(items, object if any(issubclass(it, str) for it in types) else None)


def as_selection(rows: Rows, next_id: int, *, is_set: bool = True) -> Selection:
    """Strings are always keys, and integers are always ids.

    With `is_set`, naming a row twice has no meaning, and so each key is returned once.
    """
    refuse_masked(rows, "ids")
    given: Any = [rows] if isinstance(rows, str | bytes) else _unwrapped(rows)
    if isinstance(given, np.ndarray) and given.dtype == object and given.ndim:
        given = given.tolist()
    is_typed = hasattr(given, "dtype") or not isinstance(given, Iterable)
    array = np.asarray(given) if is_typed else _as_array(list(given))
    if array.dtype.kind in "UTO" and array.ndim > 0 and all(isinstance(row, str) for row in array.flat):
        keys = array.ravel().tolist()
        return Selection(np.empty(0, np.int64), list(dict.fromkeys(keys)) if is_set else keys)
    if array.dtype == bool:
        if next_id > np.iinfo(np.int64).max:
            raise ValueError("the index was built with ids=, so it takes ids and no mask")
        if array.shape != (next_id,):
            raise ValueError(f"a mask needs an entry for each of the {next_id} ids ever given, not {array.shape}")
        return Selection(as_ids(np.flatnonzero(array)), [], is_mask=True)
    if array.dtype.kind in "iu" and array.size > 2 and array.max() <= 1 and (is_set or array.shape == (next_id,)):
        warn_caller("these integers are all 0 or 1, and are read as ids; for a mask, pass booleans")
    return Selection(as_ids(array), [])
