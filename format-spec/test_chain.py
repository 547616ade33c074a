"""Patches, by the second reader."""

import json
from pathlib import Path

import numpy as np
import pytest
from absfile import Index, Refused
from chain import Chain, headers_crc, rows_crc
from reader import Answer, exact
from test_reader import FROZEN, assert_same, run, table

PATCHES = FROZEN.parent / "patches"
PATHS = [FROZEN / "cosine_edge_keys.abs", *(PATCHES / f"{name}.abs" for name in ("replacing", "other", "removing"))]


def test_frozen_answers() -> None:
    chain, queries = Chain([Index.open(path) for path in PATHS]), np.loadtxt(PATCHES / "chain.queries.tsv")
    expected: list[Answer] = [[] for _ in queries]
    for line in table("chain.answers.tsv", PATCHES):
        expected[int(line["query"])].append((int(line["id"]), float(line["distance"])))
        assert chain.key(int(line["id"])) == line["key"]
    assert_same([chain.search(10, lambda file, k, query=query: exact(file, query, k)) for query in queries], expected)


def test_a_fresh_patch_has_both_checksums(tmp_path: Path) -> None:
    np.save(tmp_path / "gone.npy", [0])
    rows, last = tmp_path / "rows.jsonl", tmp_path / "last.abs"
    rows.write_text(json.dumps({"key": "last", "year": 2020, "vector": [1] * 33}))
    run("absbuild", *PATHS, rows, "--attributes", "year", "--patch", "-o", last)
    run("absbuild", *PATHS, last, "--remove", tmp_path / "gone.npy", "--patch", "-o", tmp_path / "patch.abs")
    files, patch = [Index.open(path) for path in (*PATHS, last)], Index.open(tmp_path / "patch.abs")
    patch.verify_checksums()
    assert patch.patch == (Chain(files).next_id, 5, headers_crc(files), rows_crc(files))
    assert patch.hidden.tolist() == [0]


def test_a_chain_outlasts_retuning(tmp_path: Path) -> None:
    run("abstune", PATHS[0], "--recall", 0.8, "-o", tmp_path / "tuned.abs")
    tuned, files = Index.open(tmp_path / "tuned.abs"), [Index.open(path) for path in PATHS]
    assert tuned.header_crc != files[0].header_crc
    assert Chain([tuned, *files[1:]]).rows == Chain(files).rows


@pytest.mark.parametrize("order", [[1], [0, 3], [0, 1, 1], [0, 2, 1, 3], [2, 1]])
def test_another_order_is_refused(order: list[int]) -> None:
    with pytest.raises(Refused, match="mismatch"):
        Chain([Index.open(PATHS[at]) for at in order])
