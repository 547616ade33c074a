"""Stores the metadata of documents, and reads back the values of one field.

Each document's metadata is stored whole, as JSON. To make filters fast, a field is also copied to an attribute
for each type that it occurs in, such as `integer.page` or `text[].tags`. Values that no attribute can hold, such
as the items of a list of floats, are read from the JSON when a filter needs them.
"""

import contextlib
import enum
import functools
import json
import math
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._attributes import INTEGERS
from .._index import Index

Scalar: TypeAlias = bool | int | float | str

# The types of attributes, each with its family. Values can be compared only within a family.
FAMILIES = {"boolean": "booleans", "integer": "numbers", "float": "numbers", "text": "strings"}
LIST_FAMILIES = {"integer[]": "numbers", "text[]": "strings"}
# The limits of the file format.
MOST_ATTRIBUTES, LONGEST_NAME = 1024, 255
CACHED_FIELDS = 16
ROWS_AT_ONCE = 4096
SURROGATE = re.compile("[\ud800-\udfff]")


def as_json(value: Any) -> Any:
    """Return the value in JSON's types. Times become ISO 8601, and UUIDs and paths become strings."""
    if type(value).__name__ in ("NAType", "NaTType"):  # pandas' nulls
        return None
    if isinstance(value, enum.Enum):
        return as_json(value.value)
    if isinstance(value, np.datetime64):
        return None if np.isnat(value) else str(value)
    if isinstance(value, np.bool_ | np.str_ | np.floating | np.integer) and not isinstance(value, np.timedelta64):
        return float(value) if isinstance(value, np.floating) else value.item()
    if value is None or isinstance(value, Scalar):
        return value
    if isinstance(value, Mapping):
        return {as_json(name): as_json(item) for name, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return as_json(value[()])
    if isinstance(value, list | tuple | range | np.ndarray):
        return list(map(as_json, value))
    if isinstance(value, set | frozenset):
        return sorted(map(as_json, value), key=repr)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Decimal):
        if value.as_tuple().exponent == 0:
            return int(value)
        # Digits that a float would lose are kept as text.
        return float(value) if value.is_nan() or Decimal(repr(float(value))) == value else str(value)
    if isinstance(value, uuid.UUID | os.PathLike):
        return str(value) if isinstance(value, uuid.UUID) else os.fsdecode(value)
    raise TypeError(
        f"metadata cannot hold a {type(value).__name__}; convert it to a string, a number, a list or a dict"
    )


def as_instant(value: date | str) -> datetime:
    """A date is its midnight, and a time without a zone is in UTC."""
    parsed = datetime.fromisoformat(value if isinstance(value, str) else value.isoformat())
    return parsed.replace(tzinfo=UTC) if parsed.utcoffset() is None else parsed


def attribute_type(value: object) -> str | None:
    """Return the type of attribute that can hold this value, if there is one."""
    if isinstance(value, bool):
        return "boolean"
    if isinstance(value, int):
        return "integer" if int(value) in INTEGERS else None
    if isinstance(value, str):
        return None if SURROGATE.search(value) else "text"
    return "float" if isinstance(value, float) else None


def family_of(value: Scalar | datetime) -> str:
    if isinstance(value, datetime):
        return "times"
    return "booleans" if isinstance(value, bool) else "strings" if isinstance(value, str) else "numbers"


def _quoted(column: str) -> str:
    return '"' + column.replace('"', '""') + '"'


def _leaves(value: Any, field: str, in_list: bool = False) -> Iterator[tuple[str, Scalar, bool]]:
    """Yield each string, number and boolean, with its field and whether it is inside a list."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, f"{field}.{name}", in_list)
    elif isinstance(value, list):
        for item in value:
            yield from _leaves(item, field, True)
    elif value is not None:
        yield field[1:], value, in_list


def as_columns(texts: list[str], encoded: list[str], existing: Iterable[str]) -> dict[str, list[object]]:
    """Return the attributes of these documents, for an index that has the `existing` ones."""
    rows: list[dict[str, object]] = [
        {"page_content": text, "metadata": metadata} for text, metadata in zip(texts, encoded, strict=True)
    ]
    for row, metadata in zip(rows, encoded, strict=True):
        lists: dict[str, list[Scalar]] = {}
        for field, value, in_list in _leaves(json.loads(metadata), ""):
            if in_list:
                lists.setdefault(field, []).append(value)
            elif holds := attribute_type(value):
                row[f"{holds}.{field}"] = value
        for field, items in lists.items():
            types = {f"{attribute_type(item)}[]" for item in items}
            if len(types) == 1 and (holds := types.pop()) in LIST_FAMILIES:
                row[f"{holds}.{field}"] = items
    names = dict.fromkeys([*existing, *(name for row in rows for name in row)])
    valid = [name for name in names if not SURROGATE.search(name) and len(name.encode()) <= LONGEST_NAME]
    # Every name ends in its type, so that a field such as "zip:text" keeps its whole name.
    return {
        f"{name}:{name.partition('.')[0] if '.' in name else 'text'}": [row.get(name) for row in rows]
        for name in valid[:MOST_ATTRIBUTES]
    }


class Field(NamedTuple):
    """What one field holds in the documents that a store has."""

    # Those of its values, and "objects" if it has nested fields.
    families: frozenset[str]
    # The values that are in no attribute, each with the JSON of its document's metadata.
    unindexed: list[tuple[Scalar, str]]
    has_lists: bool


class Fields:
    """Reads the metadata of one index by field, and caches the last few."""

    def __init__(self, index: Index) -> None:
        self.index = index
        self.field = functools.lru_cache(CACHED_FIELDS)(functools.partial(_field, index))
        self.items = functools.lru_cache(CACHED_FIELDS)(functools.partial(_items, index))
        self.instants = functools.lru_cache(CACHED_FIELDS)(functools.partial(_instants, index))


def columns_of(index: Index, field: str) -> dict[str, str]:
    """Return the field's attributes by their types, quoted for a condition."""
    names = {holds: f"{holds}.{field}" for holds in FAMILIES | LIST_FAMILIES}
    return {holds: _quoted(name) for holds, name in names.items() if name in index.columns}


def _mentioning(index: Index, field: str, where: str | None) -> Iterator[tuple[Any, str]]:
    """Yield the metadata that may have the field, parsed and as JSON. Looking for its name saves parsing the rest."""
    ids, spelling = index.ids(where), json.dumps(field.rpartition(".")[2])[1:-1]
    for start in range(0, len(ids), ROWS_AT_ONCE):
        for encoded in dict.fromkeys(index.attributes(ids[start : start + ROWS_AT_ONCE], "metadata")["metadata"]):
            if spelling in encoded:
                yield json.loads(encoded), encoded


def _field(index: Index, field: str) -> Field:
    """Parses only the documents that have the field in no attribute, which for most fields are few."""
    columns, unindexed = columns_of(index, field), []
    # An attribute stays when its last value has been deleted.
    filled = [holds for holds, column in columns.items() if len(index.where(f"{column} is not null"))]
    families = {(FAMILIES | LIST_FAMILIES)[holds] for holds in filled}
    has_lists = any(holds in LIST_FAMILIES for holds in filled)
    lacking = " and ".join(f"{column} is null" for column in columns.values())
    for metadata, encoded in _mentioning(index, field, lacking or None):
        for name, value, in_list in _leaves(metadata, ""):
            if name.startswith(f"{field}."):
                families.add("objects")
            elif name == field and not (isinstance(value, float) and math.isnan(value)):
                families.add(family_of(value))
                unindexed.append((value, encoded))
                has_lists |= in_list
    return Field(frozenset(families), unindexed, has_lists)


def _items(index: Index, field: str) -> list[tuple[Scalar, str]]:
    """Return the items of the field's attributes of lists, which a condition can test only for equality."""
    filled = [f"{column} is not null" for holds, column in columns_of(index, field).items() if holds in LIST_FAMILIES]
    documents = _mentioning(index, field, " or ".join(filled) or "false")
    return [(value, encoded) for it, encoded in documents for name, value, _ in _leaves(it, "") if name == field]


def _instants(index: Index, field: str) -> list[tuple[datetime, str]]:
    """Return the strings of a field that are times. As text they would not sort rightly across time zones."""
    found = []
    for metadata, encoded in _mentioning(index, field, None):
        for name, value, _ in _leaves(metadata, ""):
            if name == field and isinstance(value, str):
                with contextlib.suppress(ValueError):
                    found.append((as_instant(value), encoded))
    return found
