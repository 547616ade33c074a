#!/usr/bin/env python3
"""Check that a requested recall is met on unseen queries, and what it costs.

cells    recall at each k and target, from one default file a set
waste    work against the cheapest setting that meets the target in hindsight
other    tuning on the user's own queries
tuning   the share of a build that tuning takes
paper    --paper and the default beside the published figures
"""

from pathlib import Path
from statistics import median

import numpy as np

from bench import Bench, log, parser, run_parts
from curves import Curve, bracket, value_at
from dataset import SETS, Dataset, recall
from machine import THREADS, Record
from tables import at_least, at_most, number, ratio, table

KS = (1, 10, 32, 100)
TARGETS = (0.8, 0.9, 0.95, 0.97, 0.99)
DEGREES = ("mean", "min", "q1", "median", "q3", "max")
# From the paper, at k = 32: the nearest set, its degrees, and by target its visits, train and test recall.
PUBLISHED = {
    "glove": (
        "Glove-400K",
        (18.7, 1, 9, 14, 24, 555),
        {
            0.8: (854, 0.8191, 0.7574),
            0.9: (1946, 0.9091, 0.8747),
            0.95: (3170, 0.9503, 0.9355),
            0.97: (6085, 0.9711, 0.9658),
        },
    ),
    "sift": (
        "BigANN-1M",
        (26.1, 1, 15, 22, 32, 340),
        {
            0.8: (596, 0.8026, 0.6924),
            0.9: (1132, 0.9001, 0.8843),
            0.95: (1382, 0.9508, 0.9311),
            0.97: (2356, 0.9721, 0.9727),
        },
    ),
}


def cells(bench: Bench) -> str:
    rows, margins = [], []
    for data in bench.selected(*SETS):
        index, _ = bench.index(data)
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
    for data in bench.selected(*SETS):
        index, _ = bench.index(data)
        for k in KS:
            log(f"{data.name}: hindsight at k = {k}")
            found = [waste_of(bench, index, data, k, target) for target in TARGETS]
            every += [value for value in found if value]
            rows.append([data.name, k, *(number(value, ".2f") if value else "not reached" for value in found)])
    note = f"Median of {len(every)} cells (goal ≤ 1.15): {at_most(median(every) if every else None, 1.15)}."
    return table("Work over the cheapest setting in hindsight", ["Set", "k", *TARGETS], rows, note)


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


def paper(bench: Bench) -> str:
    rows = []

    def add(name: str, target: float, degrees: list[float], visits: float, train: float, test: float) -> None:
        shape = [f"{round(degree, 1):g}" for degree in degrees]
        rows.append([name, target, *shape, number(visits), f"{train:.4f}", f"{test:.4f}"])

    for data in bench.selected(*PUBLISHED):
        name, degrees, figures = PUBLISHED[data.name]
        for target in bench.args.paper_recalls:
            add(f"{name}, published", target, list(degrees), *figures[target])
            preset, _ = bench.index(data, f"absindex-paper-{target}", ["--paper", "-k", 32, "--recall", target])
            default, _ = bench.index(data)
            for label, index, train in (
                ("`--paper`", preset, bench.rung(preset, 32, target)["measured"]),
                ("default", default, bench.rung(default, 32, target)["measured"]),
            ):
                shape = bench.summary("absdump", index)["degrees"]
                run = bench.score(index, data, "-k", 32, "--recall", target)
                add(
                    f"{data.name}, {label}",
                    target,
                    [shape[key] for key in DEGREES],
                    run["visits"],
                    train,
                    run["recall"],
                )
    head = ["Index", "Target", "Mean degree", *DEGREES[1:], "Visits", "Train recall", "Test recall"]
    return table("Beside the paper, k = 32", head, rows, "The published sets are of the same kind, not the same data.")


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument(
        "--paper-recalls", nargs="+", type=float, choices=TARGETS[:4], default=[0.95], help="each takes a build a set"
    )
    run_parts(options, {"cells": cells, "waste": waste, "other": other, "tuning": tuning, "paper": paper})
