#!/usr/bin/env python3
"""Measure how soon searches end after a deadline of 5 ms. It needs `pip install ./tools/python`."""

import time
import warnings
from collections.abc import Callable

import absindex
import numpy as np

import machine
from bench import Bench, parser, run_parts
from tables import at_most, number, table

SECONDS = 0.005
CALLS = 500


def deadlines(bench: Bench) -> str:
    data = bench.data("sift")
    path, queries = bench.index(data)[0], data.floats("query")
    machine.warm(path)
    index, rows = absindex.open(path, paging="preload"), []
    searches: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "an exact scan": lambda query: index.search(query, exact=True, timeout=SECONDS)[0],
        "a radius that holds every row": lambda query: np.asarray(index.search_radius(query, 1e9, timeout=SECONDS)[0]),
        "k = 20,000": lambda query: index.search(query, 20_000, timeout=SECONDS)[0],
        "k = 500,000": lambda query: index.search(query, 500_000, timeout=SECONDS)[0],
    }
    warnings.simplefilter("ignore")
    for name, search in searches.items():
        late, found = [], []
        for query in queries[:CALLS]:
            start = time.perf_counter()
            found.append(len(search(query)))
            late.append(1000 * (time.perf_counter() - start - SECONDS))
        rows.append([name, f"{np.median(late):.2f}", at_most(np.percentile(late, 99), 2), number(float(np.median(found)))])
    return table("Milliseconds after a deadline of 5 ms, on sift", ["Search", "Median", "99th percentile", "Rows found"], rows)


if __name__ == "__main__":
    run_parts(parser(__doc__), {"deadlines": deadlines})
