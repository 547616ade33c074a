"""The adapter in tools/bench/vibe, made from its config and called in the order of VIBE's runner."""

import itertools
import runpy
import sys
import types

import numpy as np
import pytest
import yaml
from pages import ROOT
from scipy.spatial.distance import cdist

FOLDER, COUNT = ROOT / "tools/bench/vibe", 20

POINTS = {
    "float": lambda values: values,
    "int8": lambda values: (20 * values).astype(np.int8),
    "uint8": lambda values: (20 * values + 128).astype(np.uint8),
    "binary": lambda values: np.packbits(np.hstack([values > edge for edge in (-0.7, 0, 0.7)]), axis=1),
}
DISTANCES = {
    "euclidean": cdist,
    "cosine": lambda queries, rows: cdist(queries, rows, "cosine"),
    "normalized": lambda queries, rows: -queries @ rows.T,
    "ip": lambda queries, rows: -queries @ rows.T,
    "hamming": lambda queries, rows: np.bitwise_count(queries[:, None] ^ rows).sum(2),
}

# So few rows cannot confirm the config's highest recalls.
pytestmark = pytest.mark.filterwarnings("ignore:.*exact scan")


@pytest.fixture
def configured(monkeypatch):
    """Makes the adapter for a kind of data set, and lists its query arguments."""
    monkeypatch.setitem(sys.modules, "vibe.algorithms.base.module", types.SimpleNamespace(BaseANN=object))

    def make(point_type, metric):
        [entry] = yaml.safe_load((FOLDER / "config.yml").read_text())[point_type]["any"]
        assert entry["ood"] and entry["module"] == f"vibe.algorithms.{entry['singularity_image']}"
        [group] = entry["run_groups"].values()
        [arguments] = itertools.product(*group["args"].values())
        base = [{"@metric": metric, "@count": COUNT}[name] for name in entry["base_args"]]
        adapter = runpy.run_path(FOLDER / "module.py")[entry["constructor"]](*base, *arguments)
        return adapter, list(itertools.product(*group["query_args"].values()))

    return make


def check_sweep(adapter, settings, queries, distances):
    names, recalls, kth = set(), [], np.sort(distances)[:, [COUNT - 1]]
    for setting in settings:
        adapter.set_query_arguments(*setting)
        names.add(str(adapter))
        ids = np.array([adapter.query(query, COUNT) for query in queries])
        assert ids.shape == (len(queries), COUNT) and np.diff(np.sort(ids)).all()
        recalls.append(np.mean(np.take_along_axis(distances, ids, 1) <= kth))
        assert recalls[-1] >= setting[0] - 0.03
    assert len(names) == len(settings) and recalls[0] < recalls[-1]


@pytest.mark.parametrize(
    ("point_type", "metric", "store"),
    [
        *(("float", metric, "f32") for metric in ("euclidean", "cosine", "normalized", "ip")),
        ("int8", "euclidean", "i8"),
        ("uint8", "euclidean", "u8"),
        ("binary", "hamming", "u8"),
    ],
)
def test_each_kind_of_set_gets_the_recalls_of_the_sweep(point_type, metric, store, configured, rows, queries):
    train, test = map(POINTS[point_type], (rows, queries[:100]))
    if metric == "normalized":
        train, test = (it / np.linalg.norm(it, axis=1, keepdims=True) for it in (train, test))
    adapter, settings = configured(point_type, metric)
    adapter.fit(train)
    assert (adapter.index.store, adapter.index.info()["k"]) == (store, COUNT)
    check_sweep(adapter, settings, test, DISTANCES[metric](test, train))


def test_the_sample_queries_of_an_out_of_distribution_set_tune_the_index(configured, rows):
    learn, test = np.split(np.random.default_rng(2).exponential(2, (600, 16)).astype(np.float32), [500])
    adapter, settings = configured("float", "euclidean")
    adapter.fit_ood(rows, learn, cdist(learn, rows).argsort()[:, :100])
    assert adapter.index.info()["tuning_queries"] == len(learn)
    check_sweep(adapter, settings, test, cdist(test, rows))


def test_an_unknown_metric_is_refused_before_the_build(configured):
    with pytest.raises(ValueError, match="jaccard"):
        configured("float", "jaccard")
