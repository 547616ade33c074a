#!/usr/bin/env python3
"""Compare the tools with those of an earlier release, each on its own default files, timed in turn."""

import copy
from pathlib import Path

from bench import Bench, parser, run_parts
from curves import Curve, value_at
from dataset import USUAL_SETS, Dataset
from tables import number, ratio, table

# For each k and measured recall, requests that fall on both sides of it.
POINTS = {(10, 0.95): (0.88, 0.92, 0.95), (10, 0.99): (0.97, 0.98, 0.985, 0.99), (100, 0.95): (0.93, 0.95)}


def speeds(sides: list[tuple[Bench, Path]], data: Dataset, k: int, target: float) -> list[float | None]:
    curves: list[Curve] = [[] for _ in sides]
    for request in POINTS[k, target]:
        flags = ("-k", k, "--recall", request, "--limit", 1000, "--truth", data.path("truth"), "--threads", 1)
        for curve, (bench, index) in zip(curves, sides, strict=True):
            curve.append(bench.summary("abssearch", index, data.path("query"), *flags, "--repeat", 3))
    return [value_at(curve, target, "qps") for curve in curves]


def compare(bench: Bench) -> str:
    earlier, rows = copy.deepcopy(bench), []
    earlier.args.bin = bench.args.earlier_bin
    for data in bench.selected(*USUAL_SETS):
        (new, ours), (old, theirs) = bench.index(data, rebuild=True), earlier.index(data, "earlier", rebuild=True)
        searches = [ratio(*speeds([(bench, new), (earlier, old)], data, *point)) for point in POINTS]
        on_old = ratio(*speeds([(bench, old), (earlier, old)], data, 10, 0.95))
        ratios = [theirs["wall_s"] / ours["wall_s"], ours["bytes"] / theirs["bytes"], *searches, on_old]
        times = [f"{ours['wall_s']:.1f}", f"{ours['tuning_seconds']:.1f}"]
        rows.append([data.name, *times, *(number(value, ".2f") for value in ratios)])
    points = [f"Search, k = {k} at {target}" for k, target in POINTS]
    return table(
        "Over the earlier release",
        ["Set", "Build s", "Of it tuning", "Build speed", "Size", *points, "Search of its file"],
        rows,
    )


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--earlier-bin", type=Path, required=True, help="the folder of the earlier tools")
    run_parts(options, {"compare": compare})
