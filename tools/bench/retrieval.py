#!/usr/bin/env python3
"""Measure what retrieval and recommendation ask of a search. It needs `pip install ./tools/python`.

exclude  a batch in which each query excludes up to 60 of its own nearest rows
groups   the best row of each of the best groups, on overlapping chunks of documents
tags     the time of a new condition on a list, and what own ids cost, by the number of rows
"""

import time
import warnings
from functools import partial
from statistics import median

import absindex
import numpy as np

from bench import Bench, parser, run_parts
from dataset import recall, scores
from machine import in_turn
from tables import at_least, at_most, table

QUERIES = 1000
RECALLS = (0.9, 0.95, 0.99)


def exclude(bench: Bench) -> str:
    rows, random = [], np.random.default_rng(0)
    for data in bench.selected("glove", "minilm"):
        index, queries = absindex.open(bench.index(data)[0], paging="preload"), data.floats("query")[:QUERIES]
        for label, counts in (("0 to 60", random.integers(0, 61, QUERIES)), ("60", np.full(QUERIES, 60))):
            lists = [true[:count] for true, count in zip(data.array("truth"), counts, strict=False)]
            truth = np.array([true[count:][:10] for true, count in zip(data.array("truth"), counts, strict=False)])
            answers = (index.search(queries, 10, recall=it, exclude=lists)[0] for it in RECALLS)
            recalls = [recall(data.array("base"), queries, truth, found, data.metric) for found in answers]
            plain = partial(index.search, queries, 10, threads=1)
            seconds = in_turn({"plain": plain, "excluding": partial(plain, exclude=lists)})
            shown = " / ".join(at_least(found, it, ".3f") for found, it in zip(recalls, RECALLS, strict=True))
            rows.append([data.name, label, shown, at_most(seconds["excluding"] / seconds["plain"], 4)])
    return table("Excluding the nearest rows, k = 10", ["Set", "Rows", "Recall for 0.9 / 0.95 / 0.99", "Time / plain"], rows)


def groups(bench: Bench) -> str:
    data, rows = bench.data("chunks"), []
    base, queries, pages = data.floats("base"), data.floats("query")[:QUERIES], np.array(data.array("pages"))
    # A passage is 20 chunks that overlap, and a page has up to 492.
    columns = {"passage": np.arange(len(base)) // 20, "page": pages, "one large": np.where(pages % 4, pages, 0)}
    far = scores(base, queries, "cosine")
    with bench.scratch() as folder:
        absindex.build(base, folder / "chunks.abs", metric="cosine", attributes=columns)
        index = absindex.open(folder / "chunks.abs", paging="preload")
        for name, labels in columns.items():
            best = np.array([far[:, labels == label].min(1) for label in np.unique(labels)]).T
            plain, recalls = partial(index.search, queries, 10, threads=1), []
            for target in RECALLS:
                found = plain(recall=target, group_by=name)[0]
                # A hit is the best row of one of the true groups.
                own_best = np.take_along_axis(best, np.searchsorted(np.unique(labels), labels[found]), 1)
                hits = np.take_along_axis(far, found, 1) <= np.minimum(own_best, np.sort(best)[:, 9:10]) + 1e-6
                recalls.append(at_least((hits & (found >= 0)).mean(), target, ".3f"))
            seconds = in_turn({"plain": plain, "grouped": partial(plain, group_by=name)}, 3)
            largest = np.bincount(labels).max()
            rows.append([name, largest, " / ".join(recalls), at_most(seconds["grouped"] / seconds["plain"], 4)])
    return table("Groups on chunks, k = 10", ["Group", "Largest", "Recall for 0.9 / 0.95 / 0.99", "Time / plain"], rows)


def tags(bench: Bench) -> str:
    rows, random = [], np.random.default_rng(0)
    for count in (10_000, 100_000, 1_000_000):
        vectors = random.normal(size=(count, 2)).astype(np.float32)
        # Each tag has about 100 rows, however many there are in all.
        lists = {"tags": random.integers(0, count // 33, (count, 3)).tolist()}
        with bench.scratch() as folder, warnings.catch_warnings(action="ignore"):
            paths = folder / "plain.abs", folder / "ids.abs"
            absindex.build(vectors, paths[0], attributes=lists, strategy="graph")
            absindex.build(vectors, paths[1], attributes=lists, strategy="graph", ids=random.permutation(count) << 20)
            index, times = absindex.open(paths[1]), []
            for tag in range(200):
                start = time.perf_counter()
                index.where("array_has(tags, ?)", [tag])
                times.append(time.perf_counter() - start)
            opening = in_turn({"open": partial(absindex.open, paths[1])}, 50)["open"]
            id_bytes = (paths[1].stat().st_size - paths[0].stat().st_size) / count
        rows.append([f"{count:,}", f"{1e6 * median(times):.0f}", f"{id_bytes:.1f}", f"{1e6 * opening:.0f}"])
    return table("Tags and own ids", ["Rows", "A new condition with 100 matches, µs", "Bytes an id", "Open, µs"], rows)


if __name__ == "__main__":
    run_parts(parser(__doc__), {part.__name__: part for part in (exclude, groups, tags)})
