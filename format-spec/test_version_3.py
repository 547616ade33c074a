"""User ids, lists and the later metrics. Run as `pytest format-spec`, with the tools on the PATH."""

import json

import numpy as np
import pytest
from absfile import Index
from attributes import read_attributes
from chain import Chain
from reader import exact, search
from test_reader import SPEC, run

LABELS, METRICS = (SPEC.parent / "fixtures" / name for name in ("labels", "metrics"))


def test_user_ids_and_lists_are_those_that_the_library_exports(tmp_path):
    index = Index.open(LABELS / "tiny_labels.abs")
    run("absdump", LABELS / "tiny_labels.abs", "--attributes", tmp_path / "rows.jsonl")
    exported = list(map(json.loads, (tmp_path / "rows.jsonl").read_text().splitlines()))
    rows = sorted(read_attributes(index).items())
    assert [{"id": index.user_id(row), "key": index.key(row), **values} for row, values in rows] == exported
    chain = Chain([index, Index.open(LABELS / "patch.abs")])
    assert list(map(chain.user_id, sorted(chain.rows))) == [2**63 - 1, 2**40, 2, 5]


@pytest.mark.parametrize(("name", "order"), [("hamming", "big"), ("jaccard", "little"), ("l1", None)])
def test_the_frozen_answers(name, order):
    index = Index.open(METRICS / f"{name}.abs")
    index.verify_checksums()
    assert (index.version, index.metric, index.bit_order) == (3, name, order)
    queries, answers = np.loadtxt(METRICS / f"{name}.queries.tsv"), np.loadtxt(METRICS / f"{name}.answers.tsv", skiprows=1)
    found = np.array([exact(index, query, 10) for query in queries]).reshape(-1, 2)
    np.testing.assert_allclose(found, answers[:, 2:], rtol=1e-6)
    walked = np.array([search(index, query, 10, 0.9) for query in queries])[:, :, 1]
    assert (walked <= answers[9::10, 3:] * (1 + 1e-6)).mean() >= 0.85
