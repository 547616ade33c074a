"""The transformer, against scikit-learn's own."""

import copy
import pickle
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from pages import blocks, run
from scipy import sparse
from sklearn import neighbors
from sklearn.cluster import DBSCAN
from sklearn.datasets import load_digits
from sklearn.exceptions import NotFittedError
from sklearn.metrics import pairwise_distances
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import absindex
from absindex.sklearn import KNeighborsTransformer


@pytest.fixture
def temporary(folder, monkeypatch):
    """The folder of temporary files."""
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def assert_same_graph(ours, theirs):
    assert (type(ours), ours.shape, ours.dtype) == (type(theirs), theirs.shape, np.float64)
    assert_array_equal(ours.indptr, theirs.indptr)
    assert_array_equal(ours.indices, theirs.indices)
    assert_allclose(ours.data, theirs.data, atol=1e-5)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.filterwarnings("ignore:.*all zeros")
@pytest.mark.parametrize("options", [{}, {"mode": "connectivity", "metric": "cosine"}])
def test_check_estimator(options):
    results = check_estimator(KNeighborsTransformer(**options))
    # scikit-learn skips this one for every estimator, unless scipy's array API is switched on.
    assert {result["check_name"] for result in results if result["status"] != "passed"} <= {"check_array_api_input"}
    assert len(results) > 40


@pytest.mark.parametrize("interface", ["spmatrix", "sparray"])
@pytest.mark.parametrize("metric", ["euclidean", "l2", "cosine"])
@pytest.mark.parametrize("mode", ["distance", "connectivity"])
def test_an_exact_search_gives_what_scikit_learn_gives(mode, metric, interface, rows, queries):
    rows, queries, options = rows[:200].astype(float), queries[:20], {"mode": mode, "metric": metric, "n_neighbors": 4}
    ours, theirs = KNeighborsTransformer(recall=1, **options), neighbors.KNeighborsTransformer(**options)
    with sklearn.config_context(sparse_interface=interface):
        assert_same_graph(ours.fit_transform(rows), theirs.fit_transform(rows))
        assert_same_graph(ours.transform(sparse.csr_array(queries)), theirs.transform(queries))
        for asked in [(), (queries,), (None, 7), (queries, 1)]:
            assert_same_graph(ours.kneighbors_graph(*asked, mode=mode), theirs.kneighbors_graph(*asked, mode=mode))
            assert_allclose(ours.kneighbors(*asked), theirs.kneighbors(*asked), atol=1e-5)
    assert_array_equal(ours.kneighbors(return_distance=False), theirs.kneighbors(return_distance=False))
    assert_array_equal(ours.get_feature_names_out(), theirs.get_feature_names_out())
    assert (ours.n_samples_fit_, ours.n_features_in_) == (200, 16)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_an_approximate_graph_has_its_recall_and_true_distances(metric, rows, queries):
    transformer = KNeighborsTransformer(n_neighbors=14, metric=metric, recall=0.8, n_jobs=-1)
    for graph, asked in [(transformer.fit_transform(rows), rows), (transformer.transform(queries), queries)]:
        true = pairwise_distances(asked.astype(float), rows.astype(float), metric=metric)
        found = np.take_along_axis(true, graph.indices.reshape(-1, 15), 1)
        assert_allclose(graph.data, found.ravel(), atol=1e-5)
        assert (np.diff(graph.data.reshape(-1, 15)) >= 0).all()
        assert 0.78 <= np.mean(found <= np.sort(true)[:, [14]]) < 1


@pytest.mark.filterwarnings("ignore:.*all zeros")
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("count", [40, 1500])
def test_copies_and_rows_of_zeros_list_themselves_first(metric, count, rows):
    rows = np.concatenate([rows[:count], np.repeat(rows[:1], 9, 0), 3 * rows[1:9], np.zeros((2, 16))])
    transformer, own = KNeighborsTransformer(n_neighbors=3, metric=metric), np.arange(len(rows))
    graph = transformer.fit_transform(rows)
    assert_array_equal(graph.indices[::4], own)
    assert graph.nnz == 4 * len(rows) and not graph.data[::4].any() and graph.data.min() == 0
    assert not graph.data[:4].any()
    assert (transformer.kneighbors(return_distance=False) != own[:, None]).all()


@pytest.mark.filterwarnings("error")
def test_dbscan_takes_the_graph_as_it_takes_that_of_scikit_learn():
    digits, cluster = load_digits().data, DBSCAN(eps=20.5, metric="precomputed")
    ours, theirs = (
        make_pipeline(transformer(n_neighbors=30), cluster).fit_predict(digits)
        for transformer in (KNeighborsTransformer, neighbors.KNeighborsTransformer)
    )
    assert theirs.max() >= 9 and sklearn.metrics.adjusted_rand_score(ours, theirs) > 0.95


def test_the_parameters_of_scikit_learn_are_taken(rows):
    theirs = neighbors.KNeighborsTransformer()
    ours = KNeighborsTransformer(**theirs.get_params())
    assert_same_graph(ours.fit_transform(rows[:30]), theirs.fit_transform(rows[:30].astype(float)))
    assert ours.effective_metric_ == theirs.effective_metric_
    for options in ({"p": 3}, {"metric_params": {"p": 3}}):
        with pytest.raises(ValueError, match="p=3"):
            KNeighborsTransformer(metric="minkowski", **options).fit(rows[:30])


def test_n_jobs_is_read_as_joblib_reads_it(rows, monkeypatch):
    threads, search = [], absindex.Index.search
    monkeypatch.setattr(absindex.Index, "search", lambda *it, **by: threads.append(by["threads"]) or search(*it, **by))
    for n_jobs in (None, 3):
        KNeighborsTransformer(n_jobs=n_jobs).fit(rows[:9]).transform(rows[:1])
    assert threads == [1, 3]


def test_the_columns_of_a_frame_are_all_features_and_are_checked(rows):
    frame = pd.DataFrame(rows[:20, :3], columns=["id", "x", "y"])
    transformer = KNeighborsTransformer().fit(frame)
    assert list(transformer.feature_names_in_) == ["id", "x", "y"]
    assert_same_graph(transformer.transform(frame), KNeighborsTransformer().fit_transform(frame.to_numpy()))
    with pytest.raises(ValueError, match="feature names"):
        transformer.transform(frame[["y", "x", "id"]])


def test_a_pickle_carries_the_data_to_another_process(rows, queries):
    transformer = KNeighborsTransformer(recall=0.8).fit(rows)
    expected = transformer.transform(queries)
    assert_same_graph(copy.deepcopy(transformer).transform(queries), expected)
    pickled = pickle.dumps((transformer, queries))
    del transformer
    script = "import pickle, sys; t, x = pickle.load(sys.stdin.buffer); pickle.dump(t.transform(x), sys.stdout.buffer)"
    assert_same_graph(pickle.loads(subprocess.check_output([sys.executable, "-c", script], input=pickled)), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_file_has_no_name_and_goes_with_the_estimator(rows, temporary):
    def mapped():
        return {line.split()[5] for line in Path("/proc/self/maps").read_text().splitlines() if str(temporary) in line}

    transformer = KNeighborsTransformer().fit(rows[:20])
    first = mapped()
    assert len(first) == 1 and not list(temporary.iterdir())
    transformer.fit(rows[:30])
    assert len(mapped()) == 1 and mapped() != first
    del transformer
    assert not mapped()


def test_a_file_that_cannot_be_deleted_while_open_is_deleted_later(rows, temporary, monkeypatch):
    removers = [shutil.rmtree, lambda *_, **__: None]
    monkeypatch.setattr(shutil, "rmtree", lambda *paths, **options: removers.pop()(*paths, **options))
    transformer = KNeighborsTransformer().fit(rows[:20])
    assert list(temporary.iterdir())
    del transformer
    assert not list(temporary.iterdir())


def test_a_failed_fit_leaves_nothing(temporary):
    transformer = KNeighborsTransformer()
    with pytest.raises(ValueError, match="65"):
        transformer.fit(np.ones((9, 70_000)))
    assert not list(temporary.iterdir())
    with pytest.raises(NotFittedError):
        transformer.kneighbors()


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("mode", "distances", ValueError),
        ("metric", "ip", ValueError),
        ("metric", len, ValueError),
        ("algorithm", "fast", ValueError),
        ("leaf_size", 0, ValueError),
        ("metric_params", {"w": [1] * 16}, ValueError),
        ("n_neighbors", 0, ValueError),
        ("n_neighbors", 2.5, TypeError),
        ("n_neighbors", 9, ValueError),
        ("recall", 95, ValueError),
        ("recall", float("nan"), ValueError),
        ("recall", "high", TypeError),
        ("n_jobs", 0, ValueError),
        ("n_jobs", "all", TypeError),
    ],
)
def test_a_bad_parameter_is_named(name, value, error, rows):
    with pytest.raises(error, match=name):
        KNeighborsTransformer(**{name: value}).fit_transform(rows[:9])


def test_without_scikit_learn_the_error_names_the_extra():
    script = "import sys; sys.modules['sklearn'] = None; import absindex.sklearn"
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert "pip install absindex[sklearn]" in ran.stderr.splitlines()[-1]


def test_the_page_runs():
    assert run(blocks("docs/sklearn.md", "python")).stdout == "".join(blocks("docs/sklearn.md", "text"))
