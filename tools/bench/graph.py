#!/usr/bin/env python3
"""Time the graph of all rows, build included, against pynndescent. The absindex package must be installed."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import absindex
import numpy as np
from pynndescent import NNDescent

from bench import Bench, ToolError, log, parser, run_parts
from dataset import exact, recall
from machine import THREADS
from tables import at_least, table

K, RECALL, SCORED_ROWS, WARMING_ROWS = 15, 0.95, 1000, 5000
# pynndescent's settings from cheap to dear: its defaults cut short, and then ever more neighbours.
CUT_SHORT = [{"n_trees": 4, "n_iters": 2}, {"n_trees": 8, "n_iters": 2}, {"n_trees": 8, "n_iters": 3}, {"n_trees": 8}]
NEIGHBOURS = [K, 22, 33, 50, 75, 110]
# The least speed over pynndescent, for the sets that have a goal of their own.
GOALS = {"glove": 3, "fashion": 1}

Score = Callable[[np.ndarray], float]
Run = tuple[float, float]


def scorer(rows: np.ndarray, metric: str) -> Score:
    """The recall of a graph on a sample of its rows. A row does not count as its own neighbour."""
    sample = np.random.default_rng(0).choice(len(rows), SCORED_ROWS, replace=False)
    truth = exact(rows, rows[sample], metric, K)
    return lambda graph: (K * recall(rows, rows[sample], truth, graph[sample, :K], metric) - 1) / (K - 1)


def timed(name: object, score: Score, make: Callable[[], np.ndarray]) -> Run:
    start = time.perf_counter()
    graph = make()
    run = time.perf_counter() - start, score(graph)
    log(f"{name}: {run[0]:.2f} s, recall {run[1]:.4f}")
    return run


def ours(rows: np.ndarray, metric: str) -> np.ndarray:
    return np.asarray(absindex.knn_graph(rows, K, metric=metric, recall=RECALL, threads=THREADS)[0])


def theirs(rows: np.ndarray, metric: str, setting: dict[str, int]) -> np.ndarray:
    name, options = "euclidean" if metric == "l2" else metric, {"n_neighbors": K} | setting
    return np.asarray(NNDescent(rows, name, n_jobs=THREADS, random_state=0, **options).neighbor_graph[0])


def sweep(rows: np.ndarray, metric: str, score: Score) -> Iterator[Run]:
    theirs(rows[:WARMING_ROWS], metric, {})
    for setting in [*CUT_SHORT, *({"n_neighbors": count} for count in NEIGHBOURS)]:
        yield timed(setting, score, partial(theirs, rows, metric, setting))


def seconds_at(wanted: float, runs: Iterator[Run]) -> float:
    """Between the first run that reaches the recall and the best before it."""
    before = None
    for run in runs:
        if run[1] >= wanted:
            seconds, recalls = zip(before or run, run, strict=True)
            return min(run[0], float(np.exp(np.interp(wanted, recalls, np.log(seconds)))))
        before = max(before or run, run, key=lambda it: it[1])
    raise ToolError(f"pynndescent does not reach recall {wanted:.4f}")


def graph(bench: Bench) -> str:
    lines = []
    for data in bench.selected("glove", "fashion"):
        rows = np.array(data.array("base"), np.float32)
        score = scorer(rows, data.metric)
        seconds, reached = min(timed("absindex", score, partial(ours, rows, data.metric)) for _ in range(2))
        peer = seconds_at(reached, sweep(rows, data.metric, score))
        goal = GOALS.get(data.name, 2)
        speed = at_least(peer / seconds, goal)
        lines.append([data.name, f"{reached:.3f}", f"{seconds:.1f}", f"{peer:.1f}", speed, goal])
    head = ["Set", "Recall", "absindex s", "pynndescent s", "Speed over it", "Goal"]
    return table(f"The graph of all rows at k = {K}, on {THREADS} threads", head, lines)


if __name__ == "__main__":
    run_parts(parser(__doc__), {"graph": graph})
