"""Reads several files as one index, following patches.md."""

import struct
from collections.abc import Callable, Sequence
from zlib import crc32

from absfile import Index, require
from reader import Answer

ROW_KINDS = (1, 7, 13, 14, 32, 33, 34, 41, 42)
CODE_KINDS = (23, 31)
MISMATCH = "mismatch"


class Chain:
    """`rows` has the place of the file and the id there of every row that is not hidden, by its id."""

    def __init__(self, files: Sequence[Index]) -> None:
        self.files, self.next_id = files, 0
        self.rows: dict[int, tuple[int, int]] = {}
        require(len({file.has_keys for file in files if file.count}) <= 1, "only some have keys", MISMATCH)
        require(len({file.has_user_ids for file in files if file.count}) <= 1, "only some have user ids", MISMATCH)
        require(len({(file.dim, file.metric, file.bit_order) for file in files}) == 1, "other dim or metric", MISMATCH)
        for place, file in enumerate(files):
            require(files[0].store in ("f32", "compact", file.store), "other element type", MISMATCH)
            require(place == 0 or not file.is_compact, "a later file is compact", MISMATCH)
            self._check_binding(file, files[:place])
            for row_id in file.hidden.tolist():
                require(self.rows.pop(row_id, None), f"there is no row {row_id} to hide")
            own_ids, keeps_ids = sorted(file.ids.tolist()), place == 0 or file.patch
            self.rows |= {own if keeps_ids else self.next_id + rank: (place, own) for rank, own in enumerate(own_ids)}
            self.next_id = file.next_id if keeps_ids else self.next_id + file.count
        require(self.next_id < 2**32, "too many ids", MISMATCH)
        require(len(set(map(self.user_id, self.rows))) == len(self.rows), "a user id repeats", MISMATCH)

    def _check_binding(self, file: Index, before: Sequence[Index]) -> None:
        if patch := file.patch:
            require((patch.files, patch.first_id) == (len(before), self.next_id), "out of place", MISMATCH)
            is_same = patch.headers_crc == headers_crc(before) or patch.rows_crc == rows_crc(before)
            require(is_same, "made for other rows", MISMATCH)

    def user_id(self, row_id: int) -> int:
        place, own = self.rows[row_id]
        return self.files[place].user_id(own) if self.files[place].has_user_ids else row_id

    def key(self, row_id: int) -> str | None:
        place, own = self.rows[row_id]
        return self.files[place].key(own)

    def search(self, k: int, find: Callable[[Index, int], Answer]) -> Answer:
        """`find` gives some number of the nearest rows of a file. It is asked for one more for each hidden row."""
        found: Answer = []
        for place, file in enumerate(self.files):
            ids = {own: row_id for row_id, (at, own) in self.rows.items() if at == place}
            found += [(ids[own], distance) for own, distance in find(file, k + file.count - len(ids)) if own in ids]
        return sorted(found, key=lambda item: item[::-1])[:k]


def headers_crc(files: Sequence[Index]) -> int:
    return crc32(b"".join(struct.pack("<I", file.header_crc) for file in files))


def rows_crc(files: Sequence[Index]) -> int:
    return crc32(b"".join(file.summary(ROW_KINDS + CODE_KINDS * file.is_compact) for file in files))
