#!/usr/bin/env python3
"""Set the time for each record read and each code scanned against the memory of this machine."""

import time
from pathlib import Path

import numpy as np

from bench import Bench, parser, run_parts
from dataset import USUAL_SETS, Dataset
from machine import ONE_BY_ONE
from searchers import OurSearcher
from tables import table

LARGE, SMALL, STEPS = 1 << 27, 1 << 10, 1_000_000
BLOCK_ROWS = 16


def chase_ns(slots: int) -> float:
    """One step along a random cycle through so many 32-bit slots, with Python's own time."""
    order = np.random.default_rng(1).choice(slots, min(slots, STEPS), replace=False)
    cycle = np.ones(slots, np.uint32)
    cycle[order] = np.roll(order, -1)
    following, at, start = cycle.data, int(order[0]), time.perf_counter()
    for _ in range(STEPS):
        at = following[at]
    return (time.perf_counter() - start) / STEPS * 1e9


def bytes_per_ns() -> float:
    values, start = np.ones(LARGE, np.uint32), time.perf_counter()
    values.max()
    return values.nbytes / (time.perf_counter() - start) / 1e9


def unit_of(bench: Bench, index: Path, k: int) -> tuple[str, float, float]:
    """What the plan reads, how many for each visit, and the bytes of one."""
    info = bench.summary("absdump", index)
    sizes = {section["name"]: section["bytes"] / info["rows"] for section in info["sections"]}
    if bench.rung(index, k, 0.95)["scans_cells"]:
        return "code", BLOCK_ROWS, sizes["cell codes"]
    return "record", 1 / (1 + info["degrees"]["mean"]), sizes["edge codes"]


def row_of(bench: Bench, data: Dataset, k: int, bandwidth: float) -> list[object]:
    index, _ = bench.index(data)
    unit, per_visit, size = unit_of(bench, index, k)
    visits = bench.search(index, data.path("query"), "-k", k, "--recall", 0.95, "--limit", 1000)[1]["visits"]
    searcher, count = OurSearcher(bench, data, index), visits * per_visit
    speeds = [searcher.search(k, ["--recall", 0.95], 1000, threads, 4)["qps"] for threads in (1, ONE_BY_ONE)]
    times = [f"{1e9 / qps / count:.1f}" for qps in speeds]
    return [data.name, k, f"{count:,.0f} {unit}s", f"{size:,.0f}", *times, f"{size / bandwidth:.1f}"]


def limits(bench: Bench) -> str:
    latency = min(chase_ns(LARGE) for _ in range(3)) - min(chase_ns(SMALL) for _ in range(3))
    bandwidth = max(bytes_per_ns() for _ in range(3))
    rows = [row_of(bench, data, k, bandwidth) for data in bench.selected(*USUAL_SETS) for k in (10, 100)]
    head = ["Set", "k", "A query reads", "Bytes each", "ns each, batch", "ns each, one by one", "ns at full bandwidth"]
    note = (
        f"A read that depends on the last takes {latency:.0f} ns here, and one core reads {bandwidth:.1f} GB a second."
    )
    return table("How near the limit", head, rows, note)


if __name__ == "__main__":
    run_parts(parser(__doc__), {"limits": limits})
