"""Run as `pytest format-spec`, with the tools on the PATH."""

import numpy as np
import pytest
from chain import Chain
from compact import AnyIndex
from reader import exact
from test_reader import SPEC, assert_same, cells, run, table

COMPACT = SPEC.parent / "fixtures" / "compact"


@pytest.mark.parametrize("name", [entry["name"] for entry in table("manifest.tsv", COMPACT)])
def test_the_estimates_are_the_librarys_and_give_the_frozen_answers(name, tmp_path):
    index = AnyIndex.open(COMPACT / f"{name}.abs")
    index.verify_checksums()
    run("absdump", COMPACT / f"{name}.abs", "--vectors", tmp_path / "rows.npy")
    ours, theirs = np.array([index.vector(it) for it in sorted(index.ids)]), np.load(tmp_path / "rows.npy")
    # The library scales the estimates of directions to a length of 1.
    if index.metric == "cosine":
        ours, theirs = (it / np.maximum(np.linalg.norm(it, axis=1, keepdims=True), 1e-9) for it in (ours, theirs))
    assert ours == pytest.approx(theirs, abs=1e-5 * float(np.abs(theirs).max()))

    queries = np.loadtxt(COMPACT / f"{name}.queries.tsv")
    expected = [[] for _ in queries]
    for line in table(f"{name}.answers.tsv", COMPACT):
        expected[int(line["query"])].append((int(line["id"]), float(line["distance"])))
        assert index.key(int(line["id"])) == line.get("key")
    assert_same([exact(index, query, 10) for query in queries], expected)


def test_a_patch_follows_a_compact_file_that_was_tuned_again(tmp_path):
    rows, paths = np.random.default_rng(1).normal(size=(700, 20)), [tmp_path / "base.abs", tmp_path / "patch.abs"]
    for name, part in (("old", rows[:600]), ("new", rows[600:]), ("queries", rows[595:605] + 0.1)):
        np.save(tmp_path / f"{name}.npy", part)
    run("absbuild", tmp_path / "old.npy", "--compact", "--recall", 0.8, "-o", paths[0])
    run("absbuild", paths[0], tmp_path / "new.npy", "--patch", "-o", paths[1])
    run("abstune", paths[0], "--originals", tmp_path / "old.npy", "--recall", 0.7)
    chain = Chain([AnyIndex.open(path) for path in paths])
    queries = np.load(tmp_path / "queries.npy")
    ours = [chain.search(3, lambda file, k, query=query: exact(file, query, k)) for query in queries]
    theirs = cells(run("abssearch", paths[0], tmp_path / "queries.npy", "--with", paths[1], "-k", 3, "--exact"))
    assert [row for answer in ours for row, _ in answer] == [int(line[2]) for line in theirs]
