#!/usr/bin/env python3
"""Check that a requested recall is met on unseen queries, and what it costs.

cells    recall at each k and target, from one default file a set
graph    recall of --strategy graph on those files
waste    work against the cheapest setting that meets the target in hindsight
hard     queries from new groups, copies and ties, against a file tuned on such queries
itself   the share of stored rows that find themselves
smooth   the most that one more neighbour costs
other    tuning on the user's own queries
tuning   the share of a build that tuning takes
"""

from itertools import pairwise
from pathlib import Path
from statistics import median

import numpy as np

from bench import OURS, Bench, log, parser, run_parts
from curves import Curve, bracket, value_at
from dataset import USUAL_SETS, Dataset, recall
from machine import THREADS, Record
from recipes.hard import KINDS
from tables import at_least, at_most, number, ratio, table

KS = (1, 10, 32, 100)
TARGETS = (0.8, 0.9, 0.95, 0.97, 0.99)
HARD_TARGETS = (0.9, 0.95, 0.99)


def index_of(bench: Bench, data: Dataset) -> Path:
    name = "absindex" if bench.args.strategy == "auto" else "absindex-graph"
    return bench.index(data, name, OURS[name])[0]


def cells(bench: Bench) -> str:
    rows, margins = [], []
    for data in bench.selected(*USUAL_SETS):
        index = index_of(bench, data)
        for k in KS:
            got = {target: bench.score(index, data, "-k", k, "--recall", target)["recall"] for target in TARGETS}
            margins += [value - target for target, value in got.items()]
            rows.append([data.name, k, *(at_least(value, target, ".4f") for target, value in got.items())])
    met = sum(margin >= 0 for margin in margins)
    note = (
        f"Cells that meet the target, of {len(margins)} (goal 95%): {at_least(met, 0.95 * len(margins), 'd')}. "
        f"Worst margin (goal ≥ -0.01): {at_least(min(margins), -0.01, '+.4f')}."
    )
    return table("Recall on unseen queries", ["Set", "k", *TARGETS], rows, note)


def graph(bench: Bench) -> str:
    rows = []
    for data in bench.selected(*USUAL_SETS):
        run = bench.score(bench.index(data)[0], data, "--strategy", "graph")
        rows.append([data.name, at_least(run["recall"], 0.95, ".4f"), run["method"], number(run["visits"])])
    return table("The graph search of default files, for 0.95 at k = 10", ["Set", "Recall", "Method", "Visits"], rows)


def waste_of(bench: Bench, index: Path, data: Dataset, k: int, target: float) -> float | None:
    """Visits of a request over the least that meets its target, both on the same queries."""

    def run(*setting: object) -> Record:
        # abssearch scores these itself, as there are over a thousand runs. Fewer neighbours need more queries.
        args = ["-k", k, *setting, "--limit", {1: 2000, 10: 1000}.get(k, 500), "--truth", data.path("truth")]
        return bench.summary("abssearch", index, data.path("query"), *args, "--threads", THREADS)

    rung, own = bench.rung(index, k, target), run("--recall", target)
    costs = [own["visits"]] if own["recall"] >= target else []
    for bsize in {max(2, round(rung["bsize"] * scale)) for scale in (0.5, 1, 2)}:
        curve: Curve = []
        delta, step = rung["delta"], 0.02
        for tried in range(1, 6):
            curve.append(run("--bsize", bsize, "--delta", delta) | {"delta": delta})
            sides = bracket(curve, target)
            if len(sides) == 2:
                if tried >= 3:
                    break
                delta = (sides[0]["delta"] + sides[1]["delta"]) / 2
            elif not sides and curve[-1]["visits"] > min(costs, default=float("inf")):
                break  # dearer already, and still short
            else:
                delta, step = delta + (-step if sides else step), step * 2
        # Interpolating stands in for the rest of the bisection, and can only lower the cost we are held to.
        costs += filter(None, [value_at(curve, target, "visits")])
    return ratio(own["visits"], min(costs, default=None))


def waste(bench: Bench) -> str:
    rows, every = [], []
    for data in bench.selected(*USUAL_SETS):
        index, _ = bench.index(data)
        for k in KS:
            log(f"{data.name}: hindsight at k = {k}")
            found = [waste_of(bench, index, data, k, target) for target in TARGETS]
            every += [value for value in found if value]
            rows.append([data.name, k, *(number(value, ".2f") if value else "not reached" for value in found)])
    note = f"Median of {len(every)} cells (goal ≤ 1.25): {at_most(median(every) if every else None, 1.25)}."
    return table("Work over the cheapest setting in hindsight", ["Set", "k", *TARGETS], rows, note)


def hard(bench: Bench) -> str:
    rows = []
    for data in map(bench.data, bench.args.kinds):
        index = index_of(bench, data)
        queries, truth = data.array("query"), data.array("truth")
        half = len(queries) // 2
        with bench.scratch() as folder:
            tune, test, told = folder / "tune.npy", folder / "test.npy", folder / "told.abs"
            np.save(test, queries[:half])
            np.save(tune, queries[half:])
            bench.summary("abstune", index, "--tune-queries", tune, "-o", told, "--threads", THREADS)
            for target in HARD_TARGETS:
                request = (test, "-k", 10, "--recall", target, "--threads", 1, "--repeat", 3)
                (found, run), (_, best) = (bench.search(file, *request) for file in (index, told))
                got = at_least(recall(data.array("base"), queries, truth, found, data.metric), target - 0.01, ".4f")
                # One file may walk where the other scans, so visits would not compare.
                rows.append([data.name, target, got, run["method"], at_most(best["qps"] / run["qps"], 1.5)])
    head = ["Set", "Target", "Recall", "Method", "Time / tuned on such queries (goal ≤ 1.5)"]
    return table("Hard kinds of data, k = 10", head, rows)


def itself(bench: Bench) -> str:
    rows = []
    for data in bench.selected(*USUAL_SETS):
        index, _ = bench.index(data)
        base, shares = data.array("base"), []
        sample = np.sort(np.random.default_rng(1).permutation(len(base))[:20_000])
        stored = base[sample]
        with bench.scratch() as folder:
            np.save(folder / "rows.npy", stored)
            for k in (1, 10):
                found, _ = bench.search(index, folder / "rows.npy", "-k", k, "--threads", THREADS)
                # A copy of the row is as good.
                got = recall(base, stored, sample[:, None], found[:, :1], data.metric)
                shares.append(at_least(got, 0.999, ".5f"))
        rows.append([data.name, number(len(sample)), *shares])
    return table("Stored rows that find themselves", ["Set", "Rows tried", "k = 1", "k = 10"], rows)


def smooth(bench: Bench) -> str:
    rows = []
    for data in bench.selected(*USUAL_SETS):
        index, _ = bench.index(data)
        search = ("abssearch", index, data.path("query"), "--limit", 1000, "--threads", THREADS)
        visits = [bench.summary(*search, "-k", k)["visits"] for k in range(1, 102)]
        growth, k = max((more / fewer, k) for k, (fewer, more) in enumerate(pairwise(visits), 1))
        rows.append([data.name, f"{k} to {k + 1}", at_most(growth, 1.15)])
    return table("The most that one more neighbour costs, to k = 101", ["Set", "k", "Work (goal ≤ 1.15)"], rows)


def other(bench: Bench) -> str:
    data = bench.data("minilm")
    queries, truth = data.array("query-other"), data.array("truth-other")
    half, rows = len(queries) // 2, []
    tune, test = bench.work / "minilm-tune.npy", bench.work / "minilm-test.npy"
    np.save(tune, queries[:half])
    np.save(test, queries[half:])
    for label, (index, _), goal in (
        ("its own rows", bench.index(data), 0),
        ("the first half of query-other", bench.index(data, "absindex-other", ["--tune-queries", tune]), 0.95),
    ):
        found, run = bench.search(index, test, "-k", 10, "--recall", 0.95)
        got = recall(data.array("base"), queries[half:], truth[half:], found, data.metric)
        rows.append([label, at_least(got, goal, ".4f"), number(run["visits"])])
    return table("minilm asked for 0.95 on the second half of query-other", ["Tuned on", "Recall", "Visits"], rows)


def tuning(bench: Bench) -> str:
    rows = []
    for data in bench.selected("glove", "sift"):
        _, build = bench.index(data)
        whole, part = build["seconds"], build["tuning_seconds"]
        rows.append([data.name, f"{whole:.1f}", f"{part:.1f}", at_most(part / whole, 1 / 3)])
    return table("Tuning time", ["Set", "Build s", "Tuning s", "Share (goal ≤ 1/3)"], rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--strategy", choices=("auto", "graph"), default="auto", help="how `cells` and `hard` build")
    kinds = ["chunks", *KINDS]
    options.add_argument("--kinds", nargs="+", choices=kinds, default=kinds, help="the sets of the part `hard`")
    run_parts(options, {part.__name__: part for part in (cells, graph, waste, hard, itself, smooth, other, tuning)})
