"""The places that an index is read from by ranges: URLs and file objects."""

import re
import threading
from dataclasses import dataclass, field
from typing import Any


def is_url(text: str) -> bool:
    return re.match(r"(https?|s3)://", text, re.IGNORECASE) is not None


def without_secrets(url: str) -> str:
    return url if url[:3].lower() == "s3:" else re.sub(r"(?<=://)[^/?#]*@|[?#].*", "", url, flags=re.DOTALL)


@dataclass(frozen=True)
class Url:
    url: str = field(repr=False)

    @property
    def name(self) -> str:
        return without_secrets(self.url)


class RangeFile:
    """A binary file that can seek. One from fsspec gets all the ranges of a step at once."""

    def __init__(self, file: Any) -> None:
        if not hasattr(file, "seek") or not isinstance(file.read(0), bytes):
            raise TypeError("a file object must be open in binary mode, and able to seek")
        self._file, self._lock = file, threading.Lock()
        self.name = without_secrets(str(getattr(file, "path", None) or getattr(file, "name", "<file>")))

    def __reduce__(self) -> tuple[type["RangeFile"], tuple[Any]]:
        return RangeFile, (self._file,)

    def read_ranges(self, ranges: list[tuple[int, int]]) -> list[bytes]:
        file = self._file
        if hasattr(getattr(file, "fs", None), "cat_ranges") and getattr(file, "size", None):
            # Some stores refuse a range beyond the end.
            inside = [(start, min(end, file.size)) for start, end in ranges if start < file.size]
            starts, ends = [start for start, _ in inside], [end for _, end in inside]
            parts = iter(file.fs.cat_ranges([file.path] * len(inside), starts, ends))
            return [_checked(next(parts)) if start < file.size else b"" for start, _ in ranges]
        with self._lock:
            return [self._read(start, end) for start, end in ranges]

    def _read(self, start: int, end: int) -> bytes:
        self._file.seek(start)
        data = bytearray()
        while len(data) < end - start and (more := self._file.read(end - start - len(data))):
            data += more
        return bytes(data)


def _checked(part: bytes | Exception) -> bytes:
    """fsspec returns the errors of single ranges."""
    if isinstance(part, Exception):
        raise part
    return bytes(part)
