"""Converts the inputs of a build, which may be arrays, frames, streams and paths."""

import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import NO_ROUNDING_TWICE, BitOrder, Floats, as_matrix
from ._frames import Frame, is_frame
from ._paths import Path, is_path
from ._selection import as_keys
from ._streams import is_stream, loaded


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Input: TypeAlias = ArrayLike | ArrowStream | Path
Inputs: TypeAlias = Input | Sequence[Input]


def listed(inputs: Inputs) -> list[Any]:
    """Return a list of inputs, in which streams have been read into tables.

    A list is taken as several inputs if it has a path, or starts with a table or a matrix. Any other list is
    the rows of one input.
    """
    if not isinstance(inputs, list | tuple):
        return [loaded(inputs)]
    if not inputs:
        return []
    first = inputs[0]
    is_several = any(map(is_path, inputs)) or is_frame(first) or is_stream(first) or np.ndim(first) == 2
    return list(map(loaded, inputs)) if is_several else [inputs]


class Converted(NamedTuple):
    sources: list[Floats | str]
    # For each input, its keys if it is a frame that has some.
    keys: list[list[str] | None]
    # The names of the columns that those came from.
    key_names: list[str]


def as_inputs(
    inputs: list[Any],
    read_options: Mapping[str, object],
    wants_keys: bool,
    form: tuple[str, BitOrder | None],
    attributes: Collection[str],
    id_column: str | None,
) -> Converted:
    """Convert each input to an array or a path. `form` is the stored type, and the order of any bits.

    A column of ids is no key as well, unless the options say so.
    """
    store, bits = form
    attributes = [*attributes, *([] if id_column is None else [id_column])]
    converted = Converted([], [], [])
    dtype = None if bits else np.float64 if store in NO_ROUNDING_TWICE else np.float32
    for part in inputs:
        frame = Frame(part, read_options, attributes) if is_frame(part) else None
        converted.sources.append(
            os.fsdecode(part) if is_path(part) else as_matrix(frame.vectors(dtype) if frame else part, store, bits)
        )
        column = frame.keys() if frame and wants_keys else None
        if column and column[0] == id_column and read_options.get("key_column") is None:
            column = None
        converted.keys.append(None if column is None else as_keys(column[1]))
        converted.key_names.extend(column[:1] if column else ())
    return converted
