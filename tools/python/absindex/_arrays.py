"""Converts whatever users pass as vectors to contiguous float32."""

from decimal import Decimal
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._frames import Frame, is_frame
from ._streams import loaded

Floats: TypeAlias = NDArray[np.float32]
BitOrder: TypeAlias = Literal["big", "little"]

# Rounding a float64 to the nearest float32, and that to one of these types, can give the wrong value.
NO_ROUNDING_TWICE = ("f16", "u8", "i8")


def refuse_masked(values: Any, owner: str) -> None:
    """numpy would drop the mask, and expose the values under it."""
    if isinstance(values, np.ndarray) and np.any(getattr(values, "mask", False)):
        place = tuple(np.argwhere(np.ma.getmaskarray(values))[0].tolist())
        raise ValueError(f"the {owner} have a masked value at {place}; fill it in or leave its row out")


def as_vectors(values: ArrayLike, store: str = "f32", bits: BitOrder | None = None) -> Floats:
    """Return contiguous float32 with one or two axes. An array that is so already is not copied.

    With `bits`, the values are bytes of bits that are packed in that order.
    """
    values = loaded(values)
    refuse_masked(values, "vectors")
    if is_frame(values):
        values = Frame(values, {}).vectors(None if bits else np.float32)
    elif hasattr(values, "toarray"):  # a scipy sparse matrix
        values = values.toarray()
    array = _stacked(values) if isinstance(values, list | tuple) else np.asarray(values)
    if array.dtype == object and array.ndim == 1:  # a column of vectors
        array = _stacked(array.tolist())
    if array.dtype == object and all(isinstance(cell, Decimal) for cell in array.flat):  # as SQL makes of [0.1, 0.2]
        array = array.astype(np.float64)
    if array.dtype.kind in "USOMm" or not np.can_cast(array.dtype, np.float32, "same_kind"):
        found = f"be a {type(values).__name__}" if array.ndim == 0 else array.dtype
        raise TypeError(f"vectors must hold real numbers, not {found}")
    if array.ndim not in (1, 2):
        raise ValueError(f"vectors must have the shape (rows, dimensions) or (dimensions,), not {array.shape}")
    if bits:
        array = _packed(array, bits)
    with np.errstate(over="ignore"):  # the library refuses the infinity, and names its place
        floats: Floats = np.require(array, np.float32, ["C_CONTIGUOUS", "ALIGNED"])
    if array.dtype.kind == "f" and array.itemsize > 4 and store in NO_ROUNDING_TWICE:
        _round_to_odd(floats, array)
    return floats


def _packed(array: NDArray[Any], order: BitOrder) -> NDArray[Any]:
    if array.dtype == bool:
        return np.packbits(array, axis=-1, bitorder=order)
    if array.dtype.kind == "f" and array.size:
        raise TypeError(
            f"hamming and jaccard take packed bits as uint8, or booleans, and not {array.dtype}; "
            "to keep the signs of floats, pass vectors > 0"
        )
    if array.dtype != np.int8:
        return array
    # Real bytes would hardly ever all be 127 to 129.
    if array.size >= 8 and array.min() >= -1 and array.max() <= 1:
        raise TypeError("these int8 values are all -1, 0 or 1, so they are no packed bytes; pass vectors > 0")
    return array.astype(np.int16) + 128  # as sentence-transformers writes them


def _round_to_odd(floats: Floats, exact: NDArray[Any]) -> None:
    """Move each inexact value to the neighbouring float32 whose last bit is set.

    The nearest float32 may be a whole number, or lie halfway between two float16 values, when the exact value
    does not. One whose last bit is set does neither, so rounding it again gives the right result.
    """
    bits = floats.view(np.uint32)
    inexact = (floats != exact) & np.isfinite(floats)
    bits -= inexact & (np.abs(floats) > np.abs(exact))
    bits |= inexact


def _stacked(cells: list[Any] | tuple[Any, ...]) -> NDArray[Any]:
    try:
        return np.array(cells)
    except ValueError:
        shapes = list(map(np.shape, cells))
        row = next((row for row, shape in enumerate(shapes) if shape != shapes[0]), None)
        if row is None:
            raise
        raise ValueError(f"row {row} has the shape {shapes[row]}, but row 0 has {shapes[0]}") from None


def as_matrix(values: ArrayLike, store: str = "f32", bits: BitOrder | None = None) -> Floats:
    return np.atleast_2d(as_vectors(values, store, bits))


def as_queries(values: ArrayLike | None, bits: BitOrder | None = None) -> Floats | None:
    return None if values is None else as_matrix(values, bits=bits)
