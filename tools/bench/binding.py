#!/usr/bin/env python3
"""Measure searches from Python against abssearch. The absindex package must be installed."""

import time
from collections import deque
from collections.abc import Callable
from functools import partial

import absindex
import numpy as np

from bench import Bench, parser, run_parts
from tables import at_least, number, table

ROUNDS, PASSES = 5, 3


def best_qps(count: int, search: Callable[[], object]) -> float:
    times = []
    for _ in range(PASSES):
        start = time.perf_counter()
        search()
        times.append(time.perf_counter() - start)
    return count / min(times)


def one_by_one(index: absindex.Index, queries: np.ndarray) -> None:
    deque((index.search(query, k=10, recall=0.95) for query in queries), maxlen=0)


def binding(bench: Bench) -> str:
    rows = []
    for data in bench.selected("glove"):
        path, _ = bench.index(data)
        index, queries = absindex.open(path), np.array(data.array("query"), np.float32)
        flags = ("-k", 10, "--recall", 0.95, "--threads", 1, "--repeat", PASSES)
        # In turn, so that a busy moment of the machine falls on all three alike.
        rounds = [
            (
                bench.summary("abssearch", path, data.path("query"), *flags)["qps"],
                best_qps(len(queries), partial(index.search, queries, k=10, recall=0.95, threads=1)),
                best_qps(len(queries), partial(one_by_one, index, queries)),
            )
            for _ in range(ROUNDS)
        ]
        tool, batch, single = map(max, zip(*rounds, strict=True))
        ratios = [at_least(batch / tool, 0.95), at_least(single / tool, 0.9)]
        rows.append([data.name, *map(number, (tool, batch, single)), *ratios])
    head = ["Set", "abssearch", "Batch", "Single", "Batch / abssearch (goal ≥ 0.95)", "Single / abssearch (goal ≥ 0.9)"]
    return table("Queries a second from Python, one thread", head, rows)


if __name__ == "__main__":
    run_parts(parser(__doc__), {"binding": binding})
