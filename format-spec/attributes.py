"""Reads the attributes of a file, following attributes.md."""

import struct
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
from absfile import ColumnPlace, Index, Refused, require
from constants import LIST_TYPES

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def _lists(holds: str, ends: list[int], text: bytes) -> list[Any]:
    spans = list(pairwise([0, *ends]))
    require(all(text[a:b] < text[c:d] for (a, b), (c, d) in pairwise(spans)), "the lists do not ascend")
    lists: list[list[Any]] = [[] for _ in spans]
    postings: dict[tuple[bytes, int], int] = {}
    for code, (start, end) in enumerate(spans):
        at = start
        while at < end:
            length = int.from_bytes(text[at : at + 4], "little")
            if length == 0xFFFFFFFF:
                lists[code].append(None)
                at += 4
                continue
            item = text[at + 4 : at + 4 + length]
            require(holds == "text[]" or (holds == "integer[]" and length == 8), "an item is not of its type")
            lists[code].append(item.decode() if holds == "text[]" else int.from_bytes(item, "little", signed=True))
            postings.setdefault((item, code), at)
            at += 4 + length
        require(at == end, "a list is cut off")
    expected = b"".join(struct.pack("<QI", at, code) for (_, code), at in sorted(postings.items()))
    require(text[[0, *ends][-1] :] == expected, "bad postings")
    return lists


def _values(holds: str, bits: memoryview, text: bytes) -> list[Any]:
    numbers = np.frombuffer(bits, "<f8" if holds == "float" else "<i8").tolist()
    if holds in LIST_TYPES:
        return _lists(holds, numbers, text)
    if holds == "text":
        require(
            [0, *numbers] == sorted([0, *numbers]) and [0, *numbers][-1] == len(text),
            "bad ends of text",
        )
        # Code points sort as their UTF-8 does.
        return [text[start:end].decode() for start, end in pairwise([0, *numbers])]
    if holds == "timestamp":
        return [EPOCH + timedelta(microseconds=number) for number in numbers]
    if holds == "boolean":
        require(set(numbers) <= {0, 1}, "bad boolean")
        return list(map(bool, numbers))
    require(
        not np.isnan(numbers).any()
        and not any(str(number) == "-0.0" for number in numbers),
        "bad float",
    )
    return list(numbers)


def _column(index: Index, place: ColumnPlace) -> list[Any]:
    """The value of each node, after every check of verification."""
    try:
        values = _values(place.holds, place.values, bytes(place.text))
    except (UnicodeDecodeError, OverflowError) as error:
        raise Refused(
            "damaged", f"a value of {place.name!r} is not of its type"
        ) from error
    require(place.holds in LIST_TYPES or all(a < b for a, b in pairwise(values)), "the values do not ascend")
    starts, codes, order = (
        np.frombuffer(part, "<u4") for part in (place.starts, place.codes, place.order)
    )
    require((codes <= len(values)).all(), "a code is out of range")
    rows = np.bincount(codes, minlength=len(values) + 1)
    require(
        rows[:-1].all() and starts.tolist() == [0, *rows.cumsum().tolist()],
        "bad starts",
    )
    require(np.array_equal(order, np.argsort(codes, kind="stable")), "bad order")
    values.append(None)
    return [values[code] for code in codes.tolist()]


def read_attributes(index: Index) -> dict[int, dict[str, Any]]:
    """The attributes of each row, by its id."""
    columns = {place.name: _column(index, place) for place in index.columns}
    require(len(columns) == len(index.columns), "a name repeats")
    return {
        row: {name: cells[node] for name, cells in columns.items()}
        for node, row in enumerate(index.ids.tolist())
    }
