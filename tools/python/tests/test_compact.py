"""Compact files, and the choice of a strategy."""

import numpy as np
import pytest

import absindex


def test_a_compact_file_names_its_ceiling_and_takes_its_originals(rows, queries, index):
    absindex.build(rows, "small.abs", compact=True, recall=0.8)
    small, truth = absindex.open("small.abs"), index.search(queries, exact=True)[0]
    assert small.is_compact and not index.is_compact and index.max_recall() is None
    assert (small.search(queries)[0][:, :, None] == truth[:, None]).sum() >= 0.79 * truth.size
    with pytest.warns(UserWarning, match=f"at most recall {str(small.max_recall())[:4]}"):
        small.search(queries, exact=True)
    assert 0 < np.abs(small.vectors([3]) - rows[3]).mean() < 0.5
    with pytest.raises(ValueError, match="originals="):
        small.check_recall()
    assert small.check_recall(originals=rows)["passed"]


def test_a_strategy_is_taken_or_refused(root):
    cells = absindex.open(root / "fixtures/cells/cosine_edge_cells.abs")
    queries = np.random.default_rng(0).standard_normal((50, 24)) * 0.3 + cells.vectors(range(50))
    found = [cells.search(queries, recall=0.6, strategy=it)[0] for it in ("auto", "ivf", "graph")]
    assert np.array_equal(found[0], found[1]) and not np.array_equal(found[0], found[2])
    absindex.build(queries, "graph.abs", strategy="graph")
    assert absindex.open("graph.abs").info()["strategy"] == "graph"
    with pytest.raises(ValueError, match="no inverted file"):
        absindex.open("graph.abs").search(queries, strategy="ivf")
