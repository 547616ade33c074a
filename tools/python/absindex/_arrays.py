"""Whatever users pass as vectors, ids or keys, in the forms that the native half takes."""

import os
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._frames import Frame, is_frame
from ._progress import warn_caller

Floats: TypeAlias = NDArray[np.float32]
Path: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = Path | Iterable[Path]
Inputs: TypeAlias = ArrayLike | Path | Sequence[ArrayLike | Path]
Rows: TypeAlias = ArrayLike | Iterable[int] | Iterable[str]

# A float64 must not reach these types by way of the nearest float32.
NO_ROUNDING_TWICE = ("f16", "u8", "i8")


def as_vectors(values: ArrayLike, store: str = "f32") -> Floats:
    """Contiguous float32 of one or two axes. An array that is so already is not copied."""
    if is_frame(values):
        values = Frame(values, {}).vectors()
    elif hasattr(values, "toarray"):  # a scipy sparse matrix
        values = values.toarray()
    array = np.asarray(values)
    if array.dtype == object and array.ndim == 1:  # a column of vectors
        array = _stacked(array.tolist())
    if array.dtype.kind in "USOMm" or not np.can_cast(array.dtype, np.float32, "same_kind"):
        raise TypeError(f"vectors must hold real numbers, not {array.dtype}")
    if array.ndim not in (1, 2):
        raise ValueError(f"vectors must have the shape (rows, dimensions) or (dimensions,), not {array.shape}")
    with np.errstate(over="ignore"):  # the library refuses the infinity, and names its place
        floats: Floats = np.require(array, np.float32, ["C_CONTIGUOUS", "ALIGNED"])
    if array.dtype.kind == "f" and array.itemsize > 4 and store in NO_ROUNDING_TWICE:
        _round_to_odd(floats, array)
    return floats


def _round_to_odd(floats: Floats, exact: NDArray[Any]) -> None:
    """The nearest float32 may be a tie of float16, or a whole number, where the exact value is not.

    Of the two around an inexact value, the one whose last bit is set is neither.
    """
    bits = floats.view(np.uint32)
    inexact = (floats != exact) & np.isfinite(floats)
    bits -= inexact & (np.abs(floats) > np.abs(exact))
    bits |= inexact


def _stacked(cells: list[Any]) -> NDArray[Any]:
    try:
        return np.array(cells)
    except ValueError:
        shapes = list(map(np.shape, cells))
        row = next(row for row, shape in enumerate(shapes) if shape != shapes[0])
        raise ValueError(f"row {row} has the shape {shapes[row]}, but row 0 has {shapes[0]}") from None


def as_matrix(values: ArrayLike, store: str = "f32") -> Floats:
    return np.atleast_2d(as_vectors(values, store))


def as_queries(values: ArrayLike | None) -> Floats | None:
    return None if values is None else as_matrix(values)


def listed(inputs: Inputs) -> list[Any]:
    """A list is several inputs if it starts with a path or a matrix or has a path, and else it is rows."""
    if isinstance(inputs, list | tuple) and (
        not inputs or any(map(is_path, inputs)) or is_frame(inputs[0]) or np.ndim(inputs[0]) == 2
    ):
        return list(inputs)
    return [inputs]


def as_inputs(
    inputs: Inputs, read_options: Mapping[str, object], wants_keys: bool, store: str, attributes: Container[str]
) -> tuple[list[Floats | str], list[list[str] | None]]:
    """Each input, and the keys that it has if it is a frame."""
    sources: list[Floats | str] = []
    keys: list[list[str] | None] = []
    dtype = np.float64 if store in NO_ROUNDING_TWICE else np.float32
    for part in listed(inputs):
        frame = Frame(part, read_options, attributes) if is_frame(part) else None
        sources.append(
            os.fsdecode(part) if is_path(part) else as_matrix(frame.vectors(dtype) if frame else part, store)
        )
        column = frame.keys() if frame and wants_keys else None
        keys.append(None if column is None else as_keys(column))
    return sources, keys


def _unwrapped(values: Any) -> Any:
    """A column of Arrow, Polars or pandas as an array, since Arrow's cells are not Python's values."""
    return np.asarray(values) if hasattr(values, "to_numpy") else values


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def as_paths(paths: Paths) -> list[str]:
    """One path or several."""
    if isinstance(paths, str | bytes | os.PathLike) or not isinstance(paths, Iterable):
        return [os.fsdecode(paths)]
    return [os.fsdecode(path) for path in paths]


def as_keys(keys: Iterable[object]) -> list[str]:
    """Integers, such as a database's ids, become their digits."""
    given = list(_unwrapped(keys))
    for key in given:
        if not isinstance(key, str | int | np.integer):
            raise TypeError(f"a key must be a string or an integer, not {key!r}")
    return list(map(str, given))


def as_ids(ids: ArrayLike, least: int = 0) -> NDArray[np.int64]:
    array = np.asarray(ids)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"ids must be integers, not {array.dtype}")
    signed = array.astype(np.int64, order="C")
    if array.size and (array.min() < least or array.max() > np.iinfo(np.int64).max):
        raise ValueError(f"ids must be from {least} to 2**63 - 1, not from {array.min()} to {array.max()}")
    return signed


def as_selection(rows: Rows, next_id: int, *, is_set: bool = True) -> tuple[NDArray[np.int64], list[str]]:
    """The ids or else the keys that `rows` names. Strings are always keys, and integers always ids.

    `is_set` means that naming a row twice has no use.
    """
    given: Any = [rows] if isinstance(rows, str | bytes) else _unwrapped(rows)
    if isinstance(given, Iterable) and np.dtype(object) == getattr(given, "dtype", object):
        given = list(given)
    if isinstance(given, list) and any(isinstance(row, str) for row in given):
        if not all(isinstance(row, str) for row in given):
            raise TypeError("give ids or keys, not both")
        return np.empty(0, np.int64), given
    array = np.asarray(given)
    if array.dtype.kind in "UTO" and array.ndim > 0 and all(isinstance(row, str) for row in array.flat):
        return np.empty(0, np.int64), array.ravel().tolist()
    if array.dtype == bool:
        if array.shape != (next_id,):
            raise ValueError(f"a mask needs an entry for each of the {next_id} ids ever given, not {array.shape}")
        array = np.flatnonzero(array)
    elif array.dtype.kind in "iu" and array.size > 2 and array.max() <= 1 and (is_set or array.shape == (next_id,)):
        warn_caller("these integers are all 0 or 1, and are read as ids; for a mask, pass booleans")
    return as_ids(array), []
