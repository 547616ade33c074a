"""The numbers and names of the format, from README.md."""

from enum import IntEnum

MAGIC = b"\x89ABS\r\n\x1a\n"
HEADER_END, TABLE_END, BLOCK = 128, 4096, 65536
REQUIRED, SMALL, SAFE_TO_COPY = 1, 2, 4
QUANTIZER, EDGE_CODES, CELL_LADDER = 9, 12, 26
SLOTS = 12
# numpy has no bfloat16, so its bits are read as integers.
ELEMENTS = {1: ("f32", "<f4"), 2: ("f16", "<f2"), 3: ("bf16", "<u2"), 4: ("u8", "u1"), 5: ("i8", "i1")}
ELEMENTS[6] = ("compact", "u1")
VERSION_OF = {1: 1, 2: 2, 3: 2, 4: 2, 5: 2, 6: 3}  # by element type
VERSIONS = (1, 2, 3)
METRICS = {1: "l2", 2: "cosine", 3: "ip", 4: "l1", 5: "hamming", 6: "jaccard"}
LIST_TYPES = ("integer[]", "text[]", "list")
ATTRIBUTE_TYPES = ("null", "boolean", "integer", "float", "text", "timestamp", *LIST_TYPES)


class Kind(IntEnum):
    VECTORS = 1
    OFFSETS = 2
    NEIGHBOURS = 3
    SEEDS = 4
    TUNING = 5
    CHECKSUMS = 6
    IDS = 7
    ID_ORDER = 8
    KEY_OFFSETS = 13
    KEY_TEXT = 14
    KEY_ORDER = 15
    RAMPS = 18
    KEPT_QUERIES = 19
    FINGERPRINTS = 20
    WORKLOADS = 28
    CODEBOOK = 29
    AXES = 30
    FURTHER_BITS = 31
    ATTRIBUTE_NAMES = 32
    ATTRIBUTE_SIZES = 33
    ATTRIBUTE_DATA = 34
    CEILINGS = 35
    PAGE_CHECKSUMS = 36
    METADATA = 37
    ORIGIN = 38
    PATCH = 40
    HIDDEN_IDS = 41
    USER_IDS = 42
    USER_ID_ORDER = 43


KEY_FLAGS = {Kind.KEY_OFFSETS: 0, Kind.KEY_TEXT: 0, Kind.KEY_ORDER: 0}
PATCH_FLAGS = {Kind.PATCH: REQUIRED | SMALL, Kind.HIDDEN_IDS: REQUIRED}
OPTIONAL_FLAGS = KEY_FLAGS | {Kind.RAMPS: SMALL, Kind.KEPT_QUERIES: SAFE_TO_COPY, Kind.FINGERPRINTS: 0} | PATCH_FLAGS
OPTIONAL_FLAGS |= {Kind.ATTRIBUTE_NAMES: SMALL | SAFE_TO_COPY, Kind.ATTRIBUTE_SIZES: SMALL, Kind.ATTRIBUTE_DATA: 0}
OPTIONAL_FLAGS |= {Kind.WORKLOADS: SMALL, Kind.PAGE_CHECKSUMS: 0, Kind.METADATA: SMALL | SAFE_TO_COPY, Kind.ORIGIN: SMALL}
USER_ID_FLAGS = {Kind.USER_IDS: REQUIRED, Kind.USER_ID_ORDER: REQUIRED}
OPTIONAL_FLAGS |= USER_ID_FLAGS
SMALL_KINDS = (Kind.SEEDS, Kind.TUNING, Kind.CODEBOOK, Kind.CEILINGS)
FLAGS = dict.fromkeys(Kind, REQUIRED) | dict.fromkeys(SMALL_KINDS, REQUIRED | SMALL) | OPTIONAL_FLAGS
# A file has the first set unless it is compact, and the second only if it is.
PLAIN_KINDS = {Kind.VECTORS, Kind.OFFSETS, Kind.NEIGHBOURS, Kind.SEEDS}
COMPACT_KINDS = {Kind.CODEBOOK, Kind.AXES, Kind.FURTHER_BITS, Kind.CEILINGS}
