"""Run as `pytest format-spec`, with the tools on the PATH."""

import json
from zlib import crc32

from absfile import Index
from constants import BLOCK
from test_reader import FROZEN, SPEC, run

METADATA = SPEC.parent / "fixtures" / "metadata"


def test_the_frozen_metadata_and_origin():
    index = Index.open(METADATA / "tiny_metadata.abs")
    index.verify_checksums()
    assert index.metadata == {"größe": "小", "model": "glove-100", "note": "tab\there\n\x1b[2J"}
    assert index.origin == Index.open(FROZEN / "tiny_keys.abs").identity()
    assert f"{index.origin:016x}" == json.loads(run("absdump", FROZEN / "tiny_keys.abs", "--json"))["identity"]


def test_page_checksums_are_those_of_the_pages(tmp_path):
    run("abstune", METADATA / "paged.abs", "-k", 3, "-o", tmp_path / "tuned.abs")
    for path in (METADATA / "paged.abs", tmp_path / "tuned.abs"):
        data, (size, crcs) = path.read_bytes(), Index.open(path).page_checksums()
        expected = [crc32(data[start : start + size]) * (start >= BLOCK) for start in range(0, len(crcs) * size, size)]
        assert size == 1024 and len(crcs) == 36 * 64 and crcs == expected
