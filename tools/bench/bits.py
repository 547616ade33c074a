#!/usr/bin/env python3
"""Measure Hamming, Jaccard and L1. It needs `pip install ./tools/python`.

promise  the recall of unseen queries, the size of the file, and the distances against SciPy's
peers    the speed of a batch on one thread, against FAISS's binary indexes and USearch
"""

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module

import absindex
import numpy as np

from bench import Bench, log, parser, run_parts
from curves import Curve, bracket, value_at
from dataset import BIT_METRICS, Dataset
from machine import THREADS, in_turn
from tables import at_least, at_most, number, ratio, table

SETS = ["molecules", "token-signs", "sift-l1"]
RECALLS = (0.9, 0.95, 0.99)
WIDTHS = (1, 2, 3, 4, 6, 8, 10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320, 448, 640, 896)
Search = Callable[[float], np.ndarray]


def scipy_error(data: Dataset, ids: np.ndarray, found: np.ndarray) -> float:
    cdist, errors = import_module("scipy.spatial.distance").cdist, []
    for query, rows, distances in zip(data.array("query"), data.array("base")[ids], found, strict=True):
        both = np.vstack([query, rows])
        both = np.unpackbits(both, axis=1).astype(bool) if data.metric in BIT_METRICS else both.astype(float)
        expected = cdist(both[:1], both[1:], data.metric.replace("l1", "cityblock"))[0]
        errors.append(np.abs(expected * (both.shape[1] if data.metric == "hamming" else 1) - distances).max())
    return float(max(errors))


def promise(bench: Bench) -> str:
    rows = []
    for data in map(bench.data, bench.args.names):
        path, build = bench.index(data, flags=["--store", "u8"] if data.metric == "l1" else [])
        index, queries = absindex.open(path), data.array("query")
        recalls = [
            " / ".join(at_least(data.recall(index.search(queries, k, recall=it)[0]), it, ".3f") for it in RECALLS)
            for k in (1, 10, 100)
        ]
        extra = at_most(build["bytes"] / build["rows"] - build["dim"], 160, ".0f")
        rows.append([data.name, *recalls, extra, f"{scipy_error(data, *index.search(queries, 10)):.0e}", number(build["cpu_s"])])
    head = ["Set", "k = 1", "k = 10", "k = 100", "Bytes beside a row", "Largest difference from SciPy", "Build, CPU s"]
    return table("Recall for requests of 0.9 / 0.95 / 0.99", head, rows)


def faiss_searches(bench: Bench, data: Dataset) -> Iterator[tuple[str, Search]]:
    faiss, base, queries = import_module("faiss"), np.array(data.array("base")), np.array(data.array("query"))
    for name, kind in (("FAISS HNSW", "BHNSW32"), ("FAISS IVF", f"BIVF{int(len(base) ** 0.5)}")):
        path = bench.work / data.name / f"{kind}.faiss"
        if not path.exists():
            log(f"building {kind}")
            faiss.omp_set_num_threads(THREADS)
            built = faiss.index_binary_factory(8 * base.shape[1], kind)
            built.train(base)
            built.add(base)
            faiss.write_index_binary(built, str(path))
        index = faiss.read_index_binary(str(path))
        faiss.omp_set_num_threads(1)

        def search(width: float, index: object = index) -> np.ndarray:
            setattr(getattr(index, "hnsw", index), "efSearch" if hasattr(index, "hnsw") else "nprobe", int(width))
            return np.asarray(index.search(queries, 10)[1])  # type: ignore[attr-defined]

        yield name, search


def usearch_search(bench: Bench, data: Dataset) -> Search:
    base, queries, path = np.array(data.array("base")), np.array(data.array("query")), bench.work / data.name / "bits.usearch"
    metric = data.metric.replace("jaccard", "tanimoto")
    index = import_module("usearch.index").Index(ndim=8 * base.shape[1], metric=metric, dtype="b1")
    if not path.exists():
        log("building USearch")
        index.add(np.arange(len(base)), base, threads=THREADS)
        index.save(path)
    index.load(path)

    def search(width: float) -> np.ndarray:
        index.expansion_search = int(width)
        return np.asarray(index.search(queries, 10, threads=1).keys, np.int64)

    return search


def sweep(data: Dataset, search: Search, settings: tuple[float, ...]) -> Curve:
    curve = Curve()
    for setting in settings:
        curve.append({"setting": setting, "recall": data.recall(search(setting)), "qps": 1})
        if curve[-1]["recall"] >= RECALLS[-1]:
            break
    return curve


def compare(bench: Bench, data: Dataset) -> Iterator[list[str]]:
    index, queries = absindex.open(bench.index(data)[0], paging="preload"), np.array(data.array("query"))
    searches: dict[str, Search] = {"absindex": lambda recall: index.search(queries, 10, recall=recall, threads=1)[0]}
    searches |= {"USearch": usearch_search(bench, data)}
    searches |= faiss_searches(bench, data) if data.metric == "hamming" else ()
    requests = (0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995)
    curves = {name: sweep(data, search, requests if name == "absindex" else WIDTHS) for name, search in searches.items()}
    for level in RECALLS:
        points = {f"{name} {it['setting']}": (name, it) for name, curve in curves.items() for it in bracket(curve, level)}
        seconds = in_turn({label: partial(searches[name], it["setting"]) for label, (name, it) in points.items()}, 3)
        for label, (_, point) in points.items():
            point["qps"] = len(queries) / seconds[label]
        speeds = {name: value_at(curve, level) for name, curve in curves.items()}
        lead = ratio(speeds["absindex"], max(speed or 0 for name, speed in speeds.items() if name != "absindex"))
        columns = (number(speeds.get(name)) for name in ("absindex", "USearch", "FAISS HNSW", "FAISS IVF"))
        yield [data.name, str(level), *columns, at_least(lead, 1.5)]


def peers(bench: Bench) -> str:
    rows = [row for data in map(bench.data, bench.args.names) if data.metric in BIT_METRICS for row in compare(bench, data)]
    return table("Queries a second, k = 10", ["Set", "Recall", "absindex", "USearch", "FAISS HNSW", "FAISS IVF", "Lead"], rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--names", nargs="+", choices=SETS, default=SETS, help="the sets to measure")
    run_parts(options, {part.__name__: part for part in (promise, peers)})
