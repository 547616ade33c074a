#!/usr/bin/env python3
"""Measure builds and searches that do not fit in memory, cold files, and verification.

budget     sift with --memory 192M under ulimit -d of 256 MiB
10m        sift-10m with default options, against sift
oversized  sift-10m as bytes, with a quarter of the file's size free; fills the memory, so run nothing else
cold       open and first answer from a cold cache, against the peers that are already built
100m       100,000,000 x 128 bytes with --memory 8G; needs 56 GB of disk, and deletes its files afterwards
100m-graph the same with --strategy graph, searched at k = 32 as in the paper
verify     absverify against cat and against the build
"""

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import build_peers
import machine
import startup
from bench import Bench, ToolError, log, parser, run_parts
from dataset import Dataset, distances, recall
from machine import MIB, Record
from peers import PEERS
from recipes.sift_100m import BLOCK, sift_100m
from tables import at_least, at_most, number, table

REQUEST = ("-k", 10, "--recall", 0.95)
SMALL_FILE = ("--store", "u8", "--codes", "node", "--memory", "8G")
QUERY_KINDS = {"query": "held-out rows", "query-other": "of other pictures"}
WARMING_QUERIES = (300, 1000)
BUILD_HEAD = ["Build s", "CPU s", "Peak MiB, with mapped pages", "File MiB", "Recall", "Visits"]


def build_cells(build: Record, run: Record) -> list[str]:
    sizes = [number(build[key] / MIB) for key in ("peak_bytes", "bytes")]
    times = [number(build[key]) for key in ("wall_s", "cpu_s")]
    return [*times, *sizes, at_least(run["recall"], 0.95, ".4f"), number(run["visits"])]


def require_disk(bench: Bench, needed: int) -> None:
    free = shutil.disk_usage(bench.work).free
    if free < needed:
        raise ToolError(f"needs about {needed / 2**30:.0f} GiB in {bench.work}, which has {free / 2**30:.0f}")


def budget(bench: Bench) -> str:
    data = bench.data("sift")
    index, build = bench.index(data)
    whole = bench.score(index, data, *REQUEST)
    with bench.scratch() as folder:
        args = (data.path("base"), "--metric", data.metric, "--memory", "192M")
        small = bench.build(folder / "index.abs", *args, data_limit=256 * MIB)
        run = bench.score(folder / "index.abs", data, *REQUEST)
    rows = [
        ["in memory", *build_cells(build, whole), ""],
        [
            "`--memory 192M`, `ulimit -d` 256 MiB",
            *build_cells(small, run),
            at_most(run["visits"] / whole["visits"], 1.2),
        ],
    ]
    return table("sift on a budget", ["Build", *BUILD_HEAD, "Work / in memory (goal ≤ 1.2)"], rows)


def ten_million(bench: Bench) -> str:
    data = bench.data("sift-10m")
    index, build = bench.index(data)
    times = build["wall_s"] / bench.index(bench.data("sift"))[1]["wall_s"]
    row = [*build_cells(build, bench.score(index, data, *REQUEST)), at_most(times, 12, ".1f")]
    return table("sift-10m", [*BUILD_HEAD, "Time / sift's (goal ≤ 12)"], [row])


def oversized(bench: Bench) -> str:
    data = bench.data("sift-10m")
    index, build = bench.index(data, "absindex-small", SMALL_FILE)
    built = table("sift-10m as bytes", BUILD_HEAD, [build_cells(build, bench.score(index, data, *REQUEST))])
    free, queries, runs = build["bytes"] // 4, np.concatenate([data.array(it) for it in ("query", "query-other")]), []
    with bench.scratch() as folder:
        # Each run starts cold, so the difference between two is what the later queries read.
        for count in (*WARMING_QUERIES, len(queries)):
            np.save(folder / "queries.npy", queries[:count])
            machine.evict(index)
            runs.append(bench.search(index, folder / "queries.npy", *REQUEST, "--threads", 1, free_bytes=free)[1])
    rows, before = [], {"queries": 0, "read_bytes": 0, "qps": 1}
    for run in runs:
        count = run["queries"] - before["queries"]
        seconds = run["queries"] / run["qps"] - before["queries"] / before["qps"]
        read = (run["read_bytes"] - before["read_bytes"]) / count / 1024
        rows.append([f"{before['queries'] + 1:,} to {run['queries']:,}", number(count / seconds), number(read)])
        before = run
    head = ["Queries", "Queries/s", "KiB a query"]
    return built + "\n" + table(f"The same, from cold with {free / MIB:,.0f} MiB free", head, rows)


def cold(bench: Bench) -> str:
    rows = []
    for data in bench.selected("sift", "glove"):
        ours = startup.ours(bench, bench.index(data)[0], data.path("query"))["cold"]
        read = ours["read_bytes"] / MIB
        checked = at_most(read, 16, ".1f") if data.name == "sift" else f"{read:.1f}"
        rows.append([data.name, "absindex", f"{ours['first_ms']:.1f}", checked, ""])
        for name in PEERS:
            if data.name == "glove" and build_peers.cached(bench.work, data, name):
                # This width is too narrow for recall 0.95 on glove, which can only help the peer.
                run = startup.peer(bench, data, name, 40)["cold"]
                lead = at_least(run["first_ms"] / ours["first_ms"], 10, ".1f")
                rows.append([data.name, name, f"{run['first_ms']:.1f}", f"{run['read_bytes'] / MIB:.1f}", lead])
    return table("Cold open and first answer", ["Set", "Index", "ms", "MiB read", "Time / ours (goal ≥ 10)"], rows)


def spot_check(data: Dataset, queries: np.ndarray, truth: np.ndarray, count: int = 3) -> None:
    """Compare the distances of the first true neighbours with those of a numpy scan."""
    base, k = data.array("base"), truth.shape[1]
    for query, ids in zip(queries[:count], truth, strict=False):
        best = np.full(k, np.inf)
        for start in range(0, len(base), BLOCK):
            far = distances(base[start : start + BLOCK], query, data.metric)
            best = np.sort(np.concatenate([best, far[far < best[-1]]]))[:k]
        if not np.allclose(best, distances(base[ids], query, data.metric), rtol=1e-3):
            raise ToolError("abssearch --exact disagrees with numpy")


def true_neighbours(bench: Bench, index: Path, data: Dataset, queries: Path, k: int) -> np.ndarray:
    """From abssearch --exact, as numpy would take hours."""
    truth, _ = bench.search(index, queries, "-k", k, "--exact")
    spot_check(data, np.load(queries), truth)
    return truth


def cold_and_warm(bench: Bench, index: Path, data: Dataset, part: str, k: int) -> list[list[str]]:
    """Two passes over some of a set's queries, each in a new process, after the file was evicted."""
    queries, lines = data.path(part), []
    truth = true_neighbours(bench, index, data, queries, k)
    machine.evict(index)
    for cache in ("cold", "warm"):
        found, run = bench.search(index, queries, "-k", k, "--recall", 0.95, "--threads", 1)
        reached = recall(data.array("base"), data.array(part), truth, found, data.metric)
        quality = [run["strategy"], at_least(reached, 0.95, ".4f"), number(run["visits"])]
        speed = [number(run["qps"]), f"{run['p99_ms']:.1f}", number(run["read_bytes"] / run["queries"] / 1024)]
        lines.append([QUERY_KINDS[part], cache, *quality, *speed])
        log(" ".join(lines[-1]))
    return lines


def hundred_million(bench: Bench, flags: tuple[str, ...] = SMALL_FILE, k: int = 10) -> str:
    rows = bench.args.rows
    # The input, the index and its partitions.
    require_disk(bench, rows * (128 + 280 + 150))
    with bench.scratch() as folder:
        log(f"making {rows:,} rows")
        source, index = bench.data("sift-10m"), folder / "index.abs"
        with machine.disk_peak(folder) as disk:
            data = sift_100m(folder, source, rows)
            build = bench.build(index, data.path("base"), *flags)
        log(f"built: {build}")  # so that a later failure does not lose the figures
        verified = bench.run(bench.tool("absverify"), index)[1]["wall_s"]
        passes = [line for part in QUERY_KINDS for line in cold_and_warm(bench, index, data, part, k)]
        opened = startup.ours(bench, index, data.path("query"))["warm"]["open_ms"]
    row = [number(build["wall_s"]), number(build["cpu_s"]), number(build["bytes"] / MIB)]
    row += [at_most(disk["bytes"] / 1e9, 60, ".1f"), f"{verified:.1f}", f"{opened:.3f}"]
    note = f"Real descriptors under 10 symmetries, built with `{' '.join(flags)}`."
    head = ["Build s", "CPU s", "File MiB", "Peak disk GB, with the input", "Verify s", "Warm open ms"]
    pass_head = ["Queries", "Cache", "Strategy", "Recall", "Visits", "Queries/s", "p99 ms", "KiB a query"]
    speeds = table(f"Its queries at k = {k}, on one thread", pass_head, passes)
    return table(f"{rows:,} x 128", head, [row], note) + "\n" + speeds


def verify(bench: Bench) -> str:
    rows = []
    for data in bench.selected("glove", "sift"):
        index, build = bench.index(data)
        machine.warm(index)
        commands: list[tuple[object, ...]] = [
            ("sh", "-c", 'exec cat "$0" > /dev/null', index),
            (bench.tool("absverify"), index, "--checksums-only"),
            (bench.tool("absverify"), index),
        ]
        rounds = [[bench.run(*command)[1]["wall_s"] for command in commands] for _ in range(5)]
        cat, sums, full = map(min, zip(*rounds, strict=True))
        ratios = [at_most(sums / cat, 1.25), at_most(full / build["wall_s"], 0.1, ".3f")]
        rows.append([data.name, *(f"{seconds:.3f}" for seconds in (cat, sums, full)), *ratios])
    head = ["Set", "cat s", "Checksums s", "Full s", "Checksums / cat (goal ≤ 1.25)", "Full / build (goal ≤ 0.1)"]
    return table("Verifying a warm file", head, rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--rows", type=int, default=100_000_000, help="of the parts 100m and 100m-graph")
    parts: dict[str, Callable[[Bench], str]] = {
        "budget": budget,
        "10m": ten_million,
        "oversized": oversized,
        "cold": cold,
        "100m": hundred_million,
        "100m-graph": partial(hundred_million, flags=("--strategy", "graph", *SMALL_FILE), k=32),
        "verify": verify,
    }
    run_parts(options, parts, default=["budget", "cold", "verify"])
