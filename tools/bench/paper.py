#!/usr/bin/env python3
"""Repeat the tables of Tellez and Ruiz: the degrees of a graph built under each goal, and its tuned searches.

BASE and QUERIES may be in any format that absbuild reads, such as BigANN's .u8bin, .fbin and .bvecs.
"""

import argparse
import sys
from pathlib import Path

from bench import Bench, ToolError
from machine import THREADS
from tables import number, table

GOALS = ("pareto-recall", "pareto-radius", "min-recall")
RECALLS = (0.8, 0.9, 0.95, 0.97)
DEGREES = ("mean", "min", "q1", "median", "q3", "max")


def tables(bench: Bench) -> str:
    args, graphs, searches = bench.args, [], []
    with bench.scratch() as folder:
        index, truth = folder / "index.abs", args.truth
        queries = (args.queries, "-k", args.k, "--limit", args.limit, "--threads", THREADS)
        for goal in args.goals:
            how = ("--paper", "--build-goal", goal, "--metric", args.metric, "-k", args.k, "--memory", args.memory)
            build = bench.build(index, args.base, *(how if args.memory else how[:-2]))
            if not truth:
                truth = folder / "truth.npy"
                bench.summary("abssearch", index, *queries, "--exact", "-o", truth)
            info = bench.summary("absdump", index)
            graphs.append([goal, number(build["cpu_s"]), *(f"{info['degrees'][it]:.3g}" for it in DEGREES)])
            for rung in (it for it in info["ladder"] if it["k"] == args.k and it["recall"] in RECALLS):
                run = bench.summary("abssearch", index, *queries, "--recall", rung["recall"], "--truth", truth)
                setting = [rung["recall"], rung["bsize"], f"{rung['delta']:.3f}", number(run["visits"])]
                searches.append([goal, *setting, f"{rung['measured']:.4f}", f"{run['recall']:.4f}"])
    head = ["Built for", "Target", "`bsize`", "Δ", "Visits", "Train recall", "Test recall"]
    degrees = table("Graphs", ["Built for", "CPU s", "Mean degree", *DEGREES[1:]], graphs)
    return degrees + "\n" + table(f"Searches at k = {args.k}", head, searches)


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("work", type=Path, metavar="WORK_DIR")
    options.add_argument("base", type=Path, metavar="BASE")
    options.add_argument("queries", type=Path, metavar="QUERIES")
    options.add_argument("--truth", type=Path, help="the true neighbours; default: found by an exact scan")
    options.add_argument("--metric", default="l2")
    options.add_argument("-k", type=int, default=32)
    options.add_argument("--limit", type=int, default=1000, help="how many queries to use (default 1000)")
    options.add_argument("--goals", nargs="+", choices=GOALS, default=GOALS)
    options.add_argument("--memory", help="as absbuild takes it")
    options.add_argument("--bin", type=Path, help="the folder of absbuild and the other tools; default: PATH")
    try:
        print(tables(Bench(options.parse_args())))
    except ToolError as error:
        sys.exit(str(error))
