#!/usr/bin/env python3
"""Measure the npm package on glove. Run tools/js/build.sh and `npm install --prefix tools/js/bench` first.

node  single queries in Node, against native ones, hnswlib-node and Orama
demo  the bytes that the demo page fetches in Chromium before it shows its first neighbours
"""

import json
import os
from statistics import mean

import numpy as np

from bench import HERE, Bench, parser, run_parts
from compact import TARGET, compact_file
from curves import Curve, value_at
from machine import MIB
from tables import at_most, number, table

PACKAGE = HERE.parent / "js"
WORDS = ("king", "paris", "guitar", "quantum", "the", "river", "happy", "zebra")


def node(bench: Bench) -> str:
    data = bench.data("glove")
    compact = compact_file(bench, data)[0]
    with bench.scratch() as folder:
        base = data.floats("base")
        base.tofile(folder / "base")

        def curve(library: str, path: object, count: int, *settings: float) -> Curve:
            data.floats("query")[:count].tofile(folder / "queries")
            files = (path, folder / "base", folder / "queries", base.shape[1])
            output = bench.run("node", "--max-old-space-size=8192", PACKAGE / "bench/search.js", library, *files, *settings)[0]
            return [it | {"recall": data.recall(np.array(it["ids"]))} for it in map(json.loads, output.splitlines())]

        hnswlib = curve("hnswlib", bench.work / data.name / "hnswlib-node.bin", 500, 80, 160, 320, 640, 1280)
        [ours], [orama] = curve("absindex", compact, 1000, TARGET), curve("orama", "", 20, 0.2)
        [with_rows] = curve("absindex", bench.index(data)[0], 1000, TARGET)
        native = bench.summary("abssearch", compact, data.path("query"), "--curve", "--truth", data.path("truth"))["curve"]
    single = 1000 / next(it for it in native if it["recall"] == TARGET)["p50_ms"]
    rows = [
        ["absindex, compact, native", f"{ours['recall']:.3f}", number(single)],
        ["absindex, compact, in Node", f"{ours['recall']:.3f}", number(ours["qps"])],
        ["absindex, default file, in Node", f"{with_rows['recall']:.3f}", number(with_rows["qps"])],
        ["hnswlib-node", f"{ours['recall']:.3f}", number(value_at(hnswlib, ours["recall"]))],
        ["Orama", f"{orama['recall']:.3f}", number(orama["qps"])],
    ]
    return table("Single queries on glove, k = 10", ["Library", "Recall", "Queries/s"], rows)


def demo(bench: Bench) -> str:
    data = bench.data("glove")
    os.environ["PATH"] = os.path.dirname(bench.tool("absbuild")) + os.pathsep + os.environ["PATH"]
    with bench.scratch() as folder:
        bench.build(folder / "words.abs", data.path("base"), "--keys", data.folder / "keys.txt", "--metric", data.metric)
        bench.run(PACKAGE / "demo/make.sh", folder / "words.abs", folder / "site")
        sizes = [int(it) / MIB for it in bench.run("node", PACKAGE / "bench/demo.js", folder / "site", *WORDS)[0].split()]
        whole = (folder / "site/index.abs").stat().st_size / MIB
    head = ["File", "Fetched, with the uncompressed code: mean", "Most"]
    return table("MiB of the demo page on glove", head, [[f"{whole:.1f}", f"{mean(sizes):.2f}", at_most(max(sizes), 4)]])


if __name__ == "__main__":
    run_parts(parser(__doc__), {part.__name__: part for part in (node, demo)})
