#!/usr/bin/env python3
"""Measure compact files. Recall is always against the original rows.

sizes    bytes a row, recall and build time
large    10 million rows within 2 GiB of memory
faiss    the smallest FAISS index without original rows that reaches 0.95, and recall-bytes.png in WORK_DIR
hard     the promise on hard kinds of data
filters  the promise under random filters, and under those that forbid the rows near the query
"""

import json
import time
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import plots
from bench import Bench, log, parser, run_parts
from curves import Curve, value_at
from dataset import USUAL_SETS, Dataset, distances, exact, recall
from machine import THREADS, Record
from recipes.hard import KINDS
from tables import at_least, number, ratio, table

TARGET = 0.95
QUERIES = 1000
TRAINING_ROWS = 20_000
MEMORY = 2 << 30


def compact_file(bench: Bench, data: Dataset, target: float = TARGET) -> tuple[Path, Record]:
    flags = ["--compact", "--recall", target, "--memory", f"{MEMORY >> 20}M"]
    return bench.index(data, f"absindex-compact-{target}", flags, data_limit=MEMORY)


def measured(bench: Bench, data: Dataset, target: float = TARGET) -> Record:
    index, build = compact_file(bench, data, target)
    found, run = bench.search(index, data.path("query"), "--limit", QUERIES, "--threads", 1, "--repeat", 3)
    return build | {"row_bytes": build["bytes"] / build["rows"], "recall": data.recall(found), "qps": run["qps"]}


def sizes(bench: Bench) -> str:
    rows = []
    for data in bench.selected(*USUAL_SETS):
        for target in bench.args.recalls:
            it = measured(bench, data, target)
            size = [f"{it['row_bytes']:.1f}", f"{4 * it['dim'] / it['row_bytes']:.1f}"]
            recalls = [at_least(it["recall"], target, ".3f"), f"{it['max_recall']:.3f}"]
            rows.append([data.name, target, *size, *recalls, number(it["qps"]), number(it["cpu_s"])])
    head = ["Set", "Target", "Bytes a row", "float32 / file", "Recall", "Ceiling", "Queries/s", "Build, CPU s"]
    return table("Compact files, k = 10", head, rows)


def large(bench: Bench) -> str:
    it = measured(bench, bench.data("sift-10m-forms"))
    row = [f"{it['row_bytes']:.1f}", at_least(it["recall"], TARGET, ".3f"), number(it["cpu_s"])]
    return table("10 million rows, in a process that may allocate 2 GiB", ["Bytes a row", "Recall", "Build, CPU s"], [row])


def factories(rows: int, dim: int) -> Iterator[tuple[float, str]]:
    """FAISS's indexes of codes alone, with about their bytes a row. An IVF adds 8 for an id, and its centres."""
    cells = int(rows**0.5)
    ivf, extra = f"IVF{cells},", 8 + 4 * dim * cells / rows
    for bits in (4, 6, 8):
        yield dim * bits / 8, f"SQ{bits}"
        yield dim * bits / 8 + extra, f"{ivf}SQ{bits}"
    for bits in range(2, 9):
        yield dim * bits / 8 + 20 + extra, f"RR,{ivf}RaBitQ{bits}"
    for codes in (dim // 4, dim // 2, 3 * dim // 4, dim):
        # OPQ pads the rows to a whole number of values for each code.
        padded = -(-dim // codes) * codes
        yield codes + 1024 * dim / rows + extra, f"{ivf}PQ{codes}np" if padded == dim else ""
        yield codes + (1024 + 4 * dim) * padded / rows + extra, f"OPQ{codes}_{padded},{ivf}PQ{codes}np"


def faiss_curve(index: Any, data: Dataset, queries: np.ndarray) -> Curve:
    """Widens the search until it reaches the target, or stops gaining. Speeds are of one thread."""
    faiss = import_module("faiss")
    ivf, curve = faiss.try_extract_index_ivf(index), Curve()
    for probes in (4, 8, 16, 32, 64, 128, 256, 512) if ivf else (0,):
        if ivf:
            ivf.nprobe = probes
        faiss.omp_set_num_threads(THREADS)
        # Without an IVF, a matrix product with the decoded rows finds the same neighbours far sooner.
        found = index.search(queries, 10)[1] if ivf else exact(index.reconstruct_n(), queries, "l2", 10)
        point, timed = {"recall": data.recall(found)}, queries[: 100 if ivf else 10]
        faiss.omp_set_num_threads(1)
        start = time.perf_counter()
        index.search(timed, 10)
        curve.append(point | {"qps": len(timed) / (time.perf_counter() - start)})
        # The gains at least halve with each doubling, so twice the last one bounds what is left.
        gain = curve[-1]["recall"] - curve[-2]["recall"] if len(curve) > 1 else 1
        if not curve[-1]["recall"] < TARGET < curve[-1]["recall"] + 2 * gain + 0.002:
            break
    return curve


def faiss_point(bench: Bench, data: Dataset, factory: str) -> Record:
    path = bench.work / data.name / f"faiss-{factory}.json"
    if not path.exists():
        log(f"{data.name}: {factory}")
        faiss, base = import_module("faiss"), data.floats("base")
        faiss.omp_set_num_threads(THREADS)
        # Cosine rows are unit vectors, and the codes rank those better by Euclidean distance than by their products.
        index = faiss.index_factory(base.shape[1], factory, faiss.METRIC_L2)
        if factory.startswith("OPQ"):
            rotation = faiss.downcast_VectorTransform(index.chain.at(0))
            rotation.niter, rotation.niter_pq_0, rotation.max_train_points = 5, 5, TRAINING_ROWS // 2
        if "PQ" in factory:
            faiss.downcast_index(faiss.extract_index_ivf(index)).pq.cp.niter = 10
        index.train(base[:: max(1, len(base) // TRAINING_ROWS)])
        index.add(base)
        row_bytes = faiss.serialize_index(index).size / len(base)
        curve = faiss_curve(index, data, data.floats("query")[: QUERIES // 2])
        found = {"name": factory, "row_bytes": row_bytes, "recall": curve[-1]["recall"], "qps": value_at(curve, TARGET)}
        path.write_text(json.dumps(found))
    return json.loads(path.read_text())


def faiss(bench: Bench) -> str:
    rows, plotted = [], {}
    for data in bench.selected(*USUAL_SETS):
        ours, theirs = measured(bench, data), list[Record]()
        for row_bytes, factory in sorted(factories(ours["rows"], ours["dim"])):
            if factory and row_bytes > 0.7 * ours["row_bytes"] and not any(it["qps"] for it in theirs):
                theirs.append(faiss_point(bench, data, factory))
        best, ours = theirs[-1], measured(bench, data)
        plotted[data.name] = [measured(bench, data, target) for target in bench.args.recalls], theirs
        shown = [f"{ours['row_bytes']:.1f}", best["name"], f"{best['row_bytes']:.1f}", f"{best['recall']:.3f}"]
        rows.append([data.name, *shown, at_least(ratio(ours["qps"], best["qps"]), 1.5, ".1f")])
    plots.draw_sizes(plotted, bench.work / "recall-bytes.png")
    head = ["Set", "Our bytes a row", "Smallest FAISS index", "Its bytes", "Its recall", "Our speed over it"]
    return table("Against FAISS, at recall 0.95 and k = 10", head, rows)


def hard(bench: Bench) -> str:
    rows = []
    for data in map(bench.data, KINDS):
        it = measured(bench, data)
        rows.append([data.name, it["dim"], f"{it['row_bytes']:.1f}", at_least(it["recall"], TARGET - 0.01, ".3f")])
    return table("Hard kinds of data, built for 0.95", ["Set", "Dimensions", "Bytes a row", "Recall"], rows)


def filtered_recall(bench: Bench, data: Dataset, allowed: np.ndarray, queries: np.ndarray) -> float:
    base = data.array("base")
    truth = allowed[exact(base[allowed], queries, data.metric, 10)]
    with bench.scratch() as folder:
        np.save(folder / "queries.npy", queries)
        np.save(folder / "allowed.npy", allowed)
        found, _ = bench.search(compact_file(bench, data)[0], folder / "queries.npy", "--allow", folder / "allowed.npy")
    return recall(base, queries, truth, found, data.metric)


def filters(bench: Bench) -> str:
    rows = []
    for data in bench.selected(*USUAL_SETS):
        base, queries, rng = data.array("base"), np.array(data.array("query")), np.random.default_rng(0)
        row = [filtered_recall(bench, data, np.flatnonzero(rng.random(len(base)) < it), queries[:300]) for it in (0.5, 0.01)]
        orders = [np.argsort(distances(base, centre, data.metric)) for centre in queries[:6]]
        near = [queries[np.argsort(distances(queries, centre, data.metric))[:40]] for centre in queries[:6]]
        for share in (0.01, 0.1, 0.5):
            far = (np.sort(order[int(share * len(base)) :]) for order in orders)
            row.append(float(np.mean([filtered_recall(bench, data, *pair) for pair in zip(far, near, strict=True)])))
        rows.append([data.name, *(at_least(value, TARGET - 0.01, ".3f") for value in row)])
    head = ["Set", "50% at random", "1% at random", "Without the nearest 1%", "10%", "50%"]
    return table("Recall under filters, asked for 0.95", head, rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--recalls", nargs="+", type=float, default=[0.9, 0.95], help="each takes a build a set")
    run_parts(options, {part.__name__: part for part in (sizes, large, faiss, hard, filters)})
