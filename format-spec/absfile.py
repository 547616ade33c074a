"""Opens an `.abs` file and checks its checksums, following README.md and checks.md.

The codes, the probes and the recipe are treated as unknown optional sections, as checks.md allows.
"""

import math
import struct
from bisect import bisect_left
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
from constants import (
    ATTRIBUTE_TYPES,
    BLOCK,
    CELL_LADDER,
    COMPACT_KINDS,
    EDGE_CODES,
    ELEMENTS,
    FLAGS,
    HEADER_END,
    KEY_FLAGS,
    LIST_TYPES,
    MAGIC,
    METRICS,
    OPTIONAL_FLAGS,
    PATCH_FLAGS,
    PLAIN_KINDS,
    QUANTIZER,
    REQUIRED,
    SLOTS,
    SMALL,
    TABLE_END,
    USER_ID_FLAGS,
    VERSION_OF,
    VERSIONS,
    Kind,
)
from numpy.typing import NDArray


class Refused(Exception):
    """A file that cannot be used. `outcome` is `damaged`, `truncated`, `too new` or `not an index`."""

    def __init__(self, outcome: str, reason: str) -> None:
        super().__init__(f"{outcome}: {reason}")
        self.outcome = outcome


def require(holds: object, reason: str, outcome: str = "damaged") -> None:
    if not holds:
        raise Refused(outcome, reason)


class Section(NamedTuple):
    kind: int
    flags: int
    offset: int
    length: int
    crc: int


class Patch(NamedTuple):
    first_id: int
    files: int
    headers_crc: int
    rows_crc: int


class ColumnPlace(NamedTuple):
    name: str
    holds: str
    values: memoryview
    starts: memoryview
    codes: memoryview
    order: memoryview
    text: memoryview


class Rung(NamedTuple):
    recall: float
    k: int
    bsize: int
    delta: float
    max_visits: int
    measured: float
    visits: float
    deltas: tuple[float, ...] = ()  # those of its ramp, if this reader can use one

    def in_range(self) -> bool:
        sizes = 1 <= self.k <= 65536 and 1 <= self.bsize <= 65536 and self.max_visits >= 1
        shares = 0 <= self.recall <= 1 and 0 <= self.measured <= 1
        return sizes and shares and 0 < self.delta < math.inf and 0 <= self.visits < math.inf


class Index:
    """A file that passed the checks of opening. Its arrays are views of `data`, indexed by node."""

    def __init__(self, data: bytes | memoryview) -> None:
        self._data = memoryview(data)
        self._identify()
        self._read_header()
        self._read_table()
        self._check_lengths()
        require(len(data) >= self.file_bytes, "the file is shorter than its header says", "truncated")
        require(len(data) == self.file_bytes, "the file is longer than its header says")
        for section in self.sections:
            if section.flags & SMALL:
                require(crc32(self.content(section)) == section.crc, f"bad checksum of section kind {section.kind}")
        self._read_tuning()
        self._read_ramps()
        self._read_workloads()
        self._read_attribute_names()
        self._place_columns()
        self._read_patch()
        self._read_metadata()
        self._read_rows()
        self.has_keys = Kind.KEY_TEXT in self._known
        self.has_user_ids = Kind.USER_IDS in self._known
        kept = self._array(Kind.KEPT_QUERIES, "<f4") if Kind.KEPT_QUERIES in self._known else np.empty(0, "<f4")
        self.kept_queries = kept.reshape(-1, self.dim)

    def _read_rows(self) -> None:
        require(not self.is_compact, "a compact file is read by compact.py", "too new")
        self.seeds = self._array(Kind.SEEDS, "<u4")
        require((self.seeds < self.count).all() and (self.seeds.size or not self.count), "bad seeds")
        self._vectors = self._array(Kind.VECTORS, self._dtype).reshape(self.count, self.dim)
        self.ids, self._id_order = self._array(Kind.IDS, "<u4"), self._array(Kind.ID_ORDER, "<u4")

    @classmethod
    def open(cls, path: Path) -> "Index":
        # An empty file cannot be mapped.
        return cls(np.memmap(path, mode="r").data if path.stat().st_size else b"")

    def _identify(self) -> None:
        head = bytes(self._data[:HEADER_END])
        if len(head) < HEADER_END:
            raise Refused("truncated" if head and MAGIC.startswith(head[:8]) else "not an index", "no whole header")
        version, stored = struct.unpack_from("<I112xI", head, 8)
        # Putting back the magic and the version tells damage to them from a foreign or a newer file.
        matches = [known for known in VERSIONS if crc32(MAGIC + struct.pack("<I", known) + head[12:124]) == stored]
        require(head[:8] == MAGIC, "wrong magic", "damaged" if matches else "not an index")
        require(version in VERSIONS, f"version {version}", "damaged" if matches or version == 0 else "too new")
        require(version in matches, "bad checksum of the header")
        self.version, self.header_crc = version, stored

    def _read_header(self) -> None:
        header_bytes, self.file_bytes, self.count, self.next_id, self.edges = struct.unpack_from("<I4Q", self._data, 12)
        self.dim, metric, element, row_stride, self.max_norm = struct.unpack_from("<4Id", self._data, 48)
        self._section_count, self._table_crc = struct.unpack_from("<2I", self._data, 72)
        require(header_bytes == HEADER_END and self.file_bytes >= TABLE_END, "bad header_bytes or file_bytes")
        require(self.count <= self.next_id < 2**32, "bad count or next_id")
        require(self.edges <= self.file_bytes // 4, "too many edges")
        require(element in ELEMENTS and self.version in (VERSION_OF[element], 3), f"element type {element}")
        self.store, self._dtype = ELEMENTS[element]
        self.is_compact = self.store == "compact"
        self._row_stride = 0 if self.is_compact else np.dtype(self._dtype).itemsize * self.dim
        self._id_bits = (max(self.next_id, 2) - 1).bit_length() if self.is_compact else 32
        require(1 <= self.dim <= 65536 and row_stride == self._row_stride, "bad layout of rows")
        require(metric in METRICS and (metric <= 3 or (self.version == 3 and not self.is_compact)), f"metric {metric}")
        self.metric, self.bit_order = METRICS[metric], None
        if self.metric in ("hamming", "jaccard"):
            (order,) = struct.unpack_from("<I", self._data, 80)
            require(self.store == "u8" and order <= 1, "bad element type or bit order")
            self.bit_order = ("big", "little")[order]
        require(0 < self.max_norm < math.inf if self.metric == "ip" else self.max_norm == 0, "bad max_norm")
        require(self._section_count <= 124, "too many sections")

    def _read_table(self) -> None:
        require(len(self._data) >= TABLE_END, "no whole section table", "truncated")
        table, used = self._data[HEADER_END:TABLE_END], 32 * self._section_count
        require(crc32(table) == self._table_crc, "bad checksum of the section table")
        require(not any(table[used:]), "the rest of the section table is not zero")
        self.sections = [Section(*entry) for entry in struct.iter_unpack("<IIQQI4x", table[:used])]
        self._known: dict[Kind, Section] = {}
        end = TABLE_END
        for section in self.sections:
            name, small = f"section kind {section.kind}", section.flags & SMALL
            if section.kind in FLAGS:
                kind = Kind(section.kind)
                require(kind not in self._known, f"{name} appears twice")
                require(section.flags & 7 == FLAGS[kind], f"{name} has the wrong flags")
                self._known[kind] = section
            else:
                require(not section.flags & REQUIRED, f"{name} is required and unknown", "too new")
            alignment = 64 if small or section.kind == Kind.CHECKSUMS else 4096
            require(section.offset == end + -end % alignment, f"{name} is misplaced")
            end = section.offset + section.length
            require(end <= self.file_bytes and not (small and section.length > 2**20), f"{name} is too long")
        absent = PLAIN_KINDS if self.is_compact else COMPACT_KINDS
        needed = set(Kind) - set(OPTIONAL_FLAGS) - absent - ({Kind.ID_ORDER} if self.is_compact else set())
        require(needed <= set(self._known), "a required section is missing")
        require(not absent & set(self._known), "a section belongs to another kind of file")
        require(self.sections[-1].kind == Kind.CHECKSUMS and end == self.file_bytes, "the checksums are not last")

    def _check_lengths(self) -> None:
        lengths = {
            Kind.VECTORS: self.count * self._row_stride,
            Kind.NEIGHBOURS: 4 * self.edges,
            Kind.ORIGIN: 8,
            Kind.FINGERPRINTS: 64 * (self.count // 9 + 1),
            Kind.CHECKSUMS: 4 * len(range(0, self.sections[-1].offset, BLOCK)),
            **dict.fromkeys((Kind.OFFSETS, Kind.KEY_OFFSETS), 8 * (self.count + 1)),
            **dict.fromkeys((Kind.ID_ORDER, Kind.KEY_ORDER, Kind.USER_ID_ORDER), 4 * self.count),
            Kind.USER_IDS: 8 * self.count,
            Kind.IDS: (self.count * self._id_bits + 7) // 8 + 8 * self.is_compact,
        }
        for kind, section in self._known.items():
            require(section.length == lengths.get(kind, section.length), f"section kind {kind} has the wrong length")
        if seeds := self._known.get(Kind.SEEDS):
            require(seeds.length in range(0, 4 * self.count + 1, 4), "bad length of the seeds")
        if kept := self._known.get(Kind.KEPT_QUERIES):
            require(kept.length and not kept.length % (4 * self.dim), "bad length of the kept queries")
        require(len({kind in self._known for kind in KEY_FLAGS}) == 1, "a section of the keys is missing")
        require(len({kind in self._known for kind in USER_ID_FLAGS}) == 1, "a section of the user ids is missing")

    def _read_tuning(self) -> None:
        tuning = self.content(self._known[Kind.TUNING])
        require(len(tuning) >= 64, "the tuning has no whole head")
        goal, query_kind, self.default_k, self.default_recall, stops_early, rungs = struct.unpack_from(
            "<II4xIdII", tuning
        )
        require(len(tuning) == 64 + 32 * rungs, "bad length of the tuning")
        require(goal in (1, 2, 3) and query_kind <= 3 and stops_early <= 1, "bad goal, query_kind or stops_early")
        require(1 <= self.default_k <= 65536 and 0 < self.default_recall <= 1, "bad default_k or default_recall")
        self.stops_early = bool(stops_early)
        chosen, *self.ladder = (Rung(*fields) for fields in struct.iter_unpack("<dIIfIff", tuning[32:]))
        self.chosen = chosen if chosen.bsize else None
        require(all(map(Rung.in_range, self.ladder)) and (not self.chosen or chosen.in_range()), "bad rung")
        require(all((a.k, a.recall) < (b.k, b.recall) for a, b in pairwise(self.ladder)), "the ladder is out of order")

    def _read_ramps(self) -> None:
        self.knots: list[tuple[float, float]] = []
        if Kind.RAMPS not in self._known:
            return
        ramps = self.content(self._known[Kind.RAMPS])
        require(len(ramps) >= 24, "the ramps have no whole head")
        ladder_crc, group_sizes = struct.unpack_from("<2I", ramps)
        if ladder_crc != self._known[Kind.TUNING].crc:
            return  # stale
        require(len(ramps) == 24 + 20 * len(self.ladder), "bad length of the ramps")
        knots, records = list(struct.iter_unpack("<2f", ramps[8:24])), list(struct.iter_unpack("<5f", ramps[24:]))
        require(group_sizes <= 2, "bad group_sizes")
        require(all(math.copysign(1, start) > 0 and start <= end for start, end in knots), "bad knots")
        for *deltas, measured, visits in records:
            require(all(0 < d < math.inf for d in deltas) and 0 <= measured <= 1 and 0 <= visits < math.inf, "bad ramp")
        if not self._lists(QUANTIZER):
            self.knots = knots
            self.ladder = [rung._replace(deltas=it[:3]) for rung, it in zip(self.ladder, records, strict=True)]

    def _read_workloads(self) -> None:
        self.far_score = math.inf
        if Kind.WORKLOADS not in self._known:
            return
        section = self.content(self._known[Kind.WORKLOADS])
        require(len(section) >= 16 and (len(section) - 16) % 24 == 0, "bad length of the workloads")
        ladders_crc, far_score, covers_new_groups = struct.unpack_from("<IfI", section)
        rungs = [(kind, k, recall, level) for recall, level, kind, k in struct.iter_unpack("<ddII", section[16:])]
        require(far_score >= 0 and covers_new_groups <= 1, "bad head of the workloads")
        require(all(k > 0 and 0 < recall < 1 and 0 < level < 1 for _, k, recall, level in rungs), "bad workload")
        require(all(a[:3] < b[:3] for a, b in pairwise(rungs)), "the workloads are out of order")
        ladders = [it for kind in (Kind.TUNING, CELL_LADDER) for it in self.sections if it.kind == kind]
        if ladders_crc == crc32(b"".join(bytes(self.content(it)) for it in ladders)):
            self.far_score = far_score

    def _read_attribute_names(self) -> None:
        self.attribute_names: list[tuple[str, str]] = []
        rest = bytes(self.content(self._known[Kind.ATTRIBUTE_NAMES])) if Kind.ATTRIBUTE_NAMES in self._known else b""
        while rest:
            types = len(ATTRIBUTE_TYPES) if self.version == 3 else 6
            require(len(rest) > 2 and rest[0] < types and 0 < rest[1] <= len(rest) - 2, "bad record of an attribute")
            holds, name, rest = rest[0], rest[2 : 2 + rest[1]], rest[2 + rest[1] :]
            require(name.decode(errors="ignore").encode() == name, "the name of an attribute is not UTF-8")
            self.attribute_names.append((name.decode(), ATTRIBUTE_TYPES[holds]))
            require(len(self.attribute_names) <= 1024, "too many attributes")

    def _place_columns(self) -> None:
        self.columns: list[ColumnPlace] = []
        sizes, data, end = self._known.get(Kind.ATTRIBUTE_SIZES), self._known.get(Kind.ATTRIBUTE_DATA), 0
        if not sizes or not data:
            return require(sizes == data, "a section of the attributes is missing")
        require(0 < sizes.length == 16 * len(self.attribute_names), "bad length of the attribute sizes")
        records = struct.iter_unpack("<2Q", self.content(sizes))
        for (name, holds), (distinct, text_bytes) in zip(self.attribute_names, records, strict=True):
            has_text = holds in ("text", *LIST_TYPES)
            require(distinct <= self.count * (holds != "null") and (has_text or not text_bytes), "bad sizes")
            ends = list(accumulate([end, 8 * distinct, 4 * distinct + 8, 4 * self.count, 4 * self.count, text_bytes]))
            self.columns.append(ColumnPlace(name, holds, *(self.content(data)[a:b] for a, b in pairwise(ends))))
            end = ends[-1] + -ends[-1] % 8
        return require(end == data.length, "bad length of the attribute data")

    def _read_patch(self) -> None:
        self.patch: Patch | None = None
        self.hidden: NDArray[np.uint32] = np.empty(0, np.uint32)
        require(len({kind in self._known for kind in PATCH_FLAGS}) == 1, "a section of the patch is missing")
        if head := self._known.get(Kind.PATCH):
            require(head.length == 24, "bad length of the patch")
            self.patch = Patch(*struct.unpack("<Q3I4x", self.content(head)))
            require(self.patch.files and self.patch.first_id + self.count <= self.next_id, "bad files or first_id")
            require(self._known[Kind.HIDDEN_IDS].length in range(0, 4 * self.patch.first_id + 1, 4), "bad hidden ids")
            self.hidden = self._array(Kind.HIDDEN_IDS, "<u4")

    def _read_metadata(self) -> None:
        rest, texts = self.section(Kind.METADATA).tobytes(), []
        while rest:
            end = 4 + int.from_bytes(rest[:4], "little")
            require(end <= len(rest), "a text of the metadata is cut off")
            texts.append(rest[4:end])
            rest = rest[end:]
        require(len(texts) % 2 == 0 and all(a < b for a, b in pairwise([b"", *texts[::2]])), "bad keys of the metadata")
        try:
            self.metadata = {key.decode(): value.decode() for key, value in zip(texts[::2], texts[1::2], strict=True)}
        except UnicodeDecodeError:
            raise Refused("damaged", "the metadata is not UTF-8") from None
        self.origin = int(self._array(Kind.ORIGIN, "<u8")[0]) if Kind.ORIGIN in self._known else None

    def identity(self) -> int:
        return int(self.header_crc) << 32 | int(self._table_crc)

    def page_checksums(self) -> tuple[int, list[int]] | None:
        """The size of a page and the checksum of each, unless the file has none or they have been moved."""
        pages = self._known.get(Kind.PAGE_CHECKSUMS)
        blocks = pages.offset // BLOCK if pages else 0
        size = next((2**bits for bits in range(10, 16) if blocks * BLOCK <= 2 ** (bits + 22)), BLOCK)
        if not pages or not blocks or pages.length != 4 * blocks * BLOCK // size:
            return None
        return size, self._array(Kind.PAGE_CHECKSUMS, "<u4").tolist()

    def summary(self, kinds: tuple[int, ...]) -> bytes:
        """What a later patch is bound to, given the kinds of section that count."""
        sections = [section for kind in kinds for section in self.sections if section.kind == kind]
        crcs = (struct.pack("<2I", section.kind, crc32(self.content(section))) for section in sections)
        return struct.pack("<2I", self.count, self.next_id) + bytes(self._data[48:60]) + b"".join(crcs)

    def _lists(self, kind: int) -> bool:
        return any(section.kind == kind for section in self.sections)

    def content(self, section: Section) -> memoryview:
        return self._data[section.offset : section.offset + section.length]

    def section(self, kind: int) -> NDArray[np.uint8]:
        """The bytes of a section of any kind, or none if it is absent."""
        found = [self.content(it) for it in self.sections if it.kind == kind]
        return np.frombuffer(found[0] if found else b"", np.uint8)

    def _array(self, kind: Kind, dtype: str) -> NDArray[Any]:
        return np.frombuffer(self.content(self._known[kind]), dtype)

    def _item(self, offsets: Kind, position: int, items: NDArray[Any]) -> NDArray[Any]:
        start, end = self._array(offsets, "<u8")[position : position + 2].tolist()
        require(start <= end <= len(items), f"bad entry {position} of section kind {offsets}")
        return items[start:end]

    def verify_checksums(self) -> None:
        """Checks the rest of the chain: opening covered the header, the table and the small sections."""
        last = self.sections[-1]
        require(crc32(self.content(last)) == last.crc, "bad checksum of the checksums")
        for block, stored in enumerate(self._array(Kind.CHECKSUMS, "<u4").tolist()):
            start, end = max(BLOCK * block, TABLE_END), min(BLOCK * (block + 1), last.offset)
            require(crc32(self._data[start:end]) == stored, f"bad checksum of bytes {start}..{end}")

    def neighbours(self, node: int) -> NDArray[np.uint32]:
        nodes = self._item(Kind.OFFSETS, node, self._array(Kind.NEIGHBOURS, "<u4"))
        require((nodes < self.count).all(), f"node {node} links to no row")
        return nodes

    def rows(self, nodes: int | list[int] | slice) -> NDArray[np.float32]:
        stored = self._vectors[nodes]
        return np.asarray((stored.astype("<u4") << 16).view("<f4") if self.store == "bf16" else stored, np.float32)

    def _as_stored(self, query: NDArray[np.float32]) -> NDArray[Any]:
        """The nearest values of the element type, as float32."""
        if self.store == "bf16":
            bits = query.astype("<f4").view("<u4")
            return np.asarray((bits + 0x7FFF + (bits >> 16 & 1)) >> 16 << 16, "<u4").view("<f4")
        if self.store in ("u8", "i8"):
            ends = np.iinfo(np.dtype(self._dtype))
            query = np.clip(np.rint(query), ends.min, ends.max)
        with np.errstate(over="ignore"):
            return query.astype(self._dtype).astype("<f4")

    def starts(self, query: NDArray[np.float32]) -> NDArray[np.uint32]:
        """The nodes that the fingerprints give for a query. Handles are of no use without the edge codes."""
        nodes: list[int] = []
        if Kind.FINGERPRINTS in self._known and not self._lists(EDGE_CODES):
            table, fingerprint = self.content(self._known[Kind.FINGERPRINTS]), crc32(self._as_stored(query).tobytes())
            buckets = len(table) // 64
            home = fingerprint * buckets >> 32
            for bucket in range(home, home + buckets):
                *starts, tags, used = struct.unpack_from("<12I12sI", table, 64 * (bucket % buckets))
                nodes += [starts[slot] for slot in range(min(used, SLOTS)) if tags[slot] == fingerprint % 256]
                if used < SLOTS:
                    break
        require(all(node < self.count for node in nodes), "a fingerprint leads to no row")
        return np.array(nodes, np.uint32)

    def _node(self, rank: int) -> int:
        node = int(self._id_order[rank])
        require(node < self.count, f"rank {rank} leads to no row")
        return node

    def _rank(self, row_id: int) -> int:
        rank = bisect_left(range(self.count), row_id, key=lambda r: int(self.ids[self._node(r)]))
        if rank == self.count or self.ids[self._node(rank)] != row_id:
            raise KeyError(row_id)
        return rank

    def vector(self, row_id: int) -> NDArray[np.float32]:
        return self.rows(self._node(self._rank(row_id)))

    def user_id(self, row_id: int) -> int:
        """What users call the row, which is its id unless they gave it another."""
        return int(self._array(Kind.USER_IDS, "<u8")[self._rank(row_id)]) if self.has_user_ids else row_id

    def key(self, row_id: int) -> str | None:
        if not self.has_keys:
            return None
        try:
            return self._item(Kind.KEY_OFFSETS, self._rank(row_id), self._array(Kind.KEY_TEXT, "u1")).tobytes().decode()
        except UnicodeDecodeError:
            raise Refused("damaged", f"the key of id {row_id} is not UTF-8") from None
