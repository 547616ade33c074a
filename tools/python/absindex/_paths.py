"""Tells paths from the content of files."""

import mmap
import os
from collections.abc import Iterable
from typing import IO, Any, TypeAlias

from ._remote import RangeFile, Url, is_url

Path: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = Path | Iterable[Path]
Content: TypeAlias = bytes | bytearray | memoryview | mmap.mmap
Source: TypeAlias = str | bytes | Url | RangeFile
Sources: TypeAlias = Path | Content | IO[bytes] | Iterable[Path | Content | IO[bytes] | Source]

LONGEST_PATH = 4096


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_content(value: object) -> bool:
    """Bytes may also be a path. No path has a zero byte, and every index has some."""
    if isinstance(value, bytes):
        return not 0 < len(value) <= LONGEST_PATH or b"\0" in value
    return isinstance(value, Content)


def _as_source(item: Any) -> Source:
    if isinstance(item, Url | RangeFile):
        return item
    if _is_content(item):
        return bytes(item)
    if hasattr(item, "read") and not is_path(item):
        return RangeFile(item)
    return Url(item) if isinstance(item, str) and is_url(item) else os.fsdecode(item)


def as_sources(given: Sources) -> list[Source]:
    """Return each path as a string and each content as bytes. Buffers that could change are copied."""
    items: Iterable[Any] = [given]
    if isinstance(given, Iterable) and not isinstance(given, str | os.PathLike | Content) and not hasattr(given, "read"):
        items = given
    return [_as_source(item) for item in items]


def as_paths(given: Paths) -> list[str]:
    sources = as_sources(given)
    paths = [source for source in sources if isinstance(source, str)]
    if len(paths) < len(sources):
        raise TypeError("only a local file can be changed; write the bytes to one, and give its path")
    return paths
