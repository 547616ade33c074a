"""Run as `pytest format-spec`, with absbuild and abssearch on the PATH."""

import json
import re
import struct
import subprocess
import sys
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from zlib import crc32

import numpy as np
import pytest
from absfile import Index, Refused
from constants import Kind
from numpy.typing import NDArray
from reader import Answer, choose_rung, exact, search

SPEC = Path(__file__).parent
FROZEN = SPEC.parent / "fixtures" / "v1"
LATER = SPEC.parent / "fixtures" / "v1.1"
NARROW = SPEC.parent / "fixtures" / "v2"
CELLS = SPEC.parent / "fixtures" / "cells"
WORKLOADS = SPEC.parent / "fixtures" / "workloads"
FOLDERS = (FROZEN, LATER, NARROW, CELLS, WORKLOADS)
EXAMPLE = (SPEC / "example.md").read_text("utf-8")


def cells(text: str) -> list[list[str]]:
    return [line.split("\t") for line in text.split("\n") if line]


def table(name: str, folder: Path = FROZEN) -> list[dict[str, str]]:
    names, *rows = cells((folder / name).read_text("utf-8"))
    return [dict(zip(names, row, strict=True)) for row in rows]


def run(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def outcome(data: bytes | bytearray) -> str:
    try:
        Index(bytes(data)).verify_checksums()
    except Refused as refusal:
        return refusal.outcome
    return "ok"


def assert_same(got: list[Answer], expected: list[Answer]) -> None:
    assert [[i for i, _ in answer] for answer in got] == [[i for i, _ in answer] for answer in expected]
    ours, theirs = ([d for answer in answers for _, d in answer] for answers in (got, expected))
    assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-5)


def recall(got: list[Answer], truth: list[Answer]) -> float:
    hits = sum(d <= true[-1][1] for answer, true in zip(got, truth, strict=True) for _, d in answer)
    return hits / sum(map(len, truth))


@pytest.mark.parametrize(
    ("folder", "entry"),
    [pytest.param(at, it, id=it["name"]) for at in FOLDERS for it in table("manifest.tsv", at)],
)
def test_frozen_answers(folder: Path, entry: dict[str, str]) -> None:
    name = entry["name"]
    index = Index.open(folder / f"{name}.abs")
    index.verify_checksums()
    assert (index.metric, index.count, index.dim) == (entry["metric"], int(entry["rows"]), int(entry["dim"]))
    assert index.store == entry.get("store", "f32")
    queries = np.loadtxt(folder / f"{name}.queries.tsv", ndmin=2)
    expected: list[Answer] = [[] for _ in queries]
    for line in table(f"{name}.answers.tsv", folder):
        expected[int(line["query"])].append((int(line["id"]), float(line["distance"])))
        assert index.key(int(line["id"])) == line.get("key")
    truth = [exact(index, query, 10) for query in queries]
    assert_same(truth, expected)
    found = [search(index, query, 10) for query in queries]
    if index.ladder:
        assert recall(found, truth) >= float(entry["min_recall"])
    else:
        assert found == truth


def test_frozen_files_outside_the_manifest_are_too_new() -> None:
    listed = {entry["name"] for entry in table("manifest.tsv")}
    assert {outcome(path.read_bytes()) for path in FROZEN.glob("*.abs") if path.stem not in listed} == {"too new"}


@pytest.mark.parametrize("name", ["l2_none_ramps", "l2_stale_ramps"])
def test_walks_are_the_librarys_at_between_and_beyond_rungs(name: str) -> None:
    path, queries = LATER / f"{name}.abs", LATER / f"{name}.queries.tsv"
    index = Index.open(path)
    assert any(len(set(rung.deltas)) > 1 for rung in index.ladder) == (name == "l2_none_ramps")
    for k, target in product((1, 10, 11, 33, 130), (0.5, 0.9)):
        found = [search(index, query, k, target) for query in np.loadtxt(queries)]
        theirs: list[Answer] = [[] for _ in found]
        for query, _, row_id, distance in cells(run("abssearch", path, queries, "-k", k, "--recall", target)):
            theirs[int(query)].append((int(row_id), float(distance)))
        assert_same(found, theirs)


@pytest.mark.parametrize("path", [LATER / "l2_none_ramps.abs", NARROW / "l2_u8_node.abs", NARROW / "l2_i8_node.abs"])
def test_fingerprints_lead_to_every_row(path: Path) -> None:
    index = Index.open(path)
    rows = index.rows(slice(None))
    for row in rows:
        assert (rows[index.starts(row)] == row).all(axis=1).any()
    assert sum(len(index.starts(row + 1)) for row in rows) < index.count / 10


@pytest.mark.parametrize("store", ["f16", "bf16"])
def test_rows_are_rounded_and_found_from_their_input(tmp_path: Path, store: str) -> None:
    given, path = np.random.default_rng(2).standard_normal((600, 7), np.float32), tmp_path / "index.abs"
    np.save(tmp_path / "rows.npy", given)
    run("absbuild", tmp_path / "rows.npy", "-o", path, "--store", store, "--codes", "node")
    index, (fraction, exponent) = Index.open(path), np.frexp(given)
    expected = given.astype(np.float16) if store == "f16" else np.ldexp(np.rint(256 * fraction), exponent - 8)
    assert np.array_equal([index.vector(i) for i in range(index.count)], expected)
    assert all(row_id in index.ids[index.starts(row)] for row_id, row in enumerate(given))


def test_kept_queries_are_read() -> None:
    kept = Index.open(LATER / "cosine_edge_kept.abs").kept_queries
    assert kept.shape == (200, 24)
    assert (kept[0] == np.loadtxt(LATER / "cosine_edge_kept.queries.tsv")[1]).all()


@pytest.mark.parametrize(
    ("at", "value", "reason"),
    [(4, 3, "group_sizes"), (8, 0x80000000, "bad knots"), (24, 0, "bad ramp"), (36, 0x40000000, "bad ramp")],
)
def test_bad_ramps_under_good_checksums(at: int, value: int, reason: str) -> None:
    data = bytearray((LATER / "l2_none_ramps.abs").read_bytes())
    entry, ramps = next(it for it in enumerate(Index(bytes(data)).sections) if it[1].kind == Kind.RAMPS)
    struct.pack_into("<I", data, ramps.offset + at, value)
    struct.pack_into("<I", data, 128 + 32 * entry + 24, crc32(data[ramps.offset :][: ramps.length]))
    struct.pack_into("<I", data, 76, crc32(data[128:4096]))
    struct.pack_into("<I", data, 124, crc32(data[:124]))
    with pytest.raises(Refused, match=reason):
        Index(bytes(data))


def test_removed_ids_are_absent() -> None:
    index = Index.open(FROZEN / "cosine_node_removed.abs")
    removed = set(range(index.next_id)) - set(index.ids.tolist())
    assert removed
    for row_id in removed | {index.next_id}:
        with pytest.raises(KeyError):
            index.vector(row_id)


@pytest.fixture
def example() -> bytearray:
    data = bytearray()
    for offset, values in re.findall(r"^([0-9a-f]{4}):([0-9a-f ]+)\|", EXAMPLE, re.MULTILINE):
        data += bytes(int(offset, 16) - len(data)) + bytes.fromhex(values)
    return data


def checksum_chain() -> list[tuple[int, ...]]:
    rows = re.findall(r"`0x(\w+)\.\.0x(\w+)` \| `0x(\w+)` \| `0x(\w+)`", EXAMPLE)
    return [tuple(int(cell, 16) for cell in row) for row in rows]


def test_checksum_test_vector(example: bytearray) -> None:
    assert (crc32(b"123456789"), crc32(b"")) == (0xCBF43926, 0)
    assert len(checksum_chain()) == 6
    for start, end, value, stored_at in checksum_chain():
        assert crc32(example[start:end]) == value == struct.unpack_from("<I", example, stored_at)[0]
    assert outcome(example) == "ok"


def test_a_far_query_gets_an_exact_scan() -> None:
    index = Index.open(WORKLOADS / "l2_node_workloads.abs")
    queries = np.loadtxt(WORKLOADS / "l2_node_workloads.queries.tsv")
    truth = [exact(index, query, 10) for query in queries]
    assert [answer[0][1] ** 2 > index.far_score for answer in truth] == [False] * 17 + [True] * 3
    assert [search(index, query, 10, 0.5) for query in queries[17:]] == truth[17:]


def test_worked_search(example: bytearray) -> None:
    index = Index(bytes(example))
    assert [index.vector(row_id).tolist() for row_id in (0, 1, 3)] == [[0, 0], [1, 0], [3, 4]]
    assert search(index, [3, 0], index.default_k) == [(1, 2), (0, 3)]


def test_flipped_bits_are_damage(example: bytearray) -> None:
    # All of the front, every byte with content, and a sample of the padding.
    for at in [at for at, byte in enumerate(example) if at < 512 or byte or at % 13 == 0 or at >= len(example) - 4]:
        example[at] ^= 1 << at % 8
        assert outcome(example) == "damaged", at
        example[at] ^= 1 << at % 8


def test_flips_at_the_borders_of_blocks_are_damage() -> None:
    data = bytearray(max(FROZEN.glob("*.abs"), key=lambda path: path.stat().st_size).read_bytes())
    assert len(data) > 65536
    for at in (border + side for border in range(65536, len(data), 65536) for side in (-1, 0)):
        data[at] ^= 1
        assert outcome(data) == "damaged", at
        data[at] ^= 1


def test_cut_grown_foreign_and_newer_files(example: bytearray) -> None:
    lengths = [*range(1, 130), *range(130, len(example), 61), 4095, 4096, len(example) - 1]
    assert {outcome(example[:length]) for length in lengths} == {"truncated"}
    assert outcome(example + b"\0") == "damaged"
    assert {outcome(data) for data in (b"", b"text", bytes(5000))} == {"not an index"}
    example[8] = 4
    struct.pack_into("<I", example, 124, crc32(example[:124]))
    assert outcome(example) == "too new"


@pytest.mark.parametrize(
    ("at", "value", "reason"),
    [
        (0x08, 2, "element type"),
        (0x20, 2, "next_id"),
        (0x28, 5, "wrong length"),
        (0x34, 4, "metric"),
        (0x34, 3, "max_norm"),
        (0x38, 2, "element type"),
        (0x84, 0, "wrong flags"),
        (0x88, 0x1040, "misplaced"),
        (0xA0, 1, "twice"),
        (0x180, 1, "not zero"),
        (0x1000, 0x7FC00000, "not finite"),
        (0x4008, 5, "bad entry"),
        (0x5000, 3, "links to no row"),
        (0x5040, 3, "bad seeds"),
        (0x509C, 2, "length of the tuning"),
        (0x50CC, 0, "bad rung"),
    ],
)
def test_bad_values_under_good_checksums(example: bytearray, at: int, value: int, reason: str) -> None:
    struct.pack_into("<I", example, at, value)
    for start, end, _, stored_at in checksum_chain():
        struct.pack_into("<I", example, stored_at, crc32(example[start:end]))
    with pytest.raises(Refused, match=reason):
        search(Index(bytes(example)), [3, 0], 2)


@dataclass
class Built:
    path: Path
    index: Index
    rows: NDArray[np.float32]
    queries: NDArray[np.float32]

    def abssearch(self, *flags: object) -> list[Answer]:
        answers: list[Answer] = [[] for _ in self.queries]
        for query, _, row_id, distance, key in cells(run("abssearch", self.path, self.path.with_name("q.npy"), *flags)):
            answers[int(query)].append((int(row_id), float(distance)))
            assert self.index.key(int(row_id)) == key
        return answers


def build(folder: Path, metric: str, codes: str) -> Built:
    rows, queries, tuning = np.split(np.random.default_rng(1).standard_normal((1000, 8), np.float32), [600, 660])
    rows[7], rows[20:24] = 0, rows[19]  # a zero row, and copies for ties
    queries[0] = rows[19]
    np.save(folder / "rows.npy", rows)
    np.save(folder / "q.npy", queries)
    np.save(folder / "tuning.npy", tuning)  # so few rows cannot spare enough to confirm a recall
    (folder / "keys.txt").write_text("".join(f"clé{i}\n" for i in range(len(rows))), "utf-8")
    path = folder / "index.abs"
    options = ["--metric", metric, "--codes", codes, "--keys", folder / "keys.txt", "--threads", 2]
    run("absbuild", folder / "rows.npy", "-o", path, "--tune-queries", folder / "tuning.npy", "--recall", 0.9, *options)
    return Built(path, Index.open(path), rows, queries)


@pytest.mark.parametrize("codes", ["none", "node", "edge"])
@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
def test_fresh_file(tmp_path: Path, metric: str, codes: str) -> None:
    built = build(tmp_path, metric, codes)
    index, k = built.index, built.index.default_k
    index.verify_checksums()
    assert np.array([index.vector(i) for i in range(index.count)]).tobytes() == built.rows.tobytes()
    truth = [exact(index, query, k) for query in built.queries]
    assert_same(truth, built.abssearch("--exact"))

    assert choose_rung(index, k, None), "without a rung the search would be a scan"
    found = [search(index, query, k) for query in built.queries]
    assert recall(found, truth) >= index.default_recall - 0.03  # the slack of the frozen files

    if codes == "none":
        assert_same(found, built.abssearch())
        # A low recall makes misses, and only the same walk makes the same ones.
        for other_k in (1, 7, 13, index.ladder[-1].k + 5):
            found = [search(index, query, other_k, 0.5) for query in built.queries]
            assert_same(found, built.abssearch("-k", other_k, "--recall", 0.5))


def test_command_line() -> None:
    command = [sys.executable, str(SPEC / "reader.py")]
    lines = cells(run(*command, FROZEN / "tiny_keys.abs", FROZEN / "tiny_keys.queries.tsv", "--exact", "-k", 10))
    expected = [(line["query"], line["rank"], line["id"], line["key"]) for line in table("tiny_keys.answers.tsv")]
    assert [(*line[:3], json.loads(line[4])) for line in lines] == expected
    refused = subprocess.run([*command, FROZEN / "unknown_required.abs"], capture_output=True, text=True, check=False)
    assert refused.returncode == 1
    assert "too new" in refused.stderr
