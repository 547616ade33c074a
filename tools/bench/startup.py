"""Open and first answer in a new process, from a warm and from a cold page cache."""

import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import machine
from bench import Bench, ToolError
from build_peers import PEER_ENVIRONMENT
from dataset import Dataset
from machine import Record
from searchers import worker_command


def warm_and_cold(index: Path, once: Callable[[], Record], tries: int) -> Record:
    """The best of each figure over several tries; an index that takes seconds gets only one."""
    result = {}
    # Warm goes first, so that the program's own files are cached when disk reads are counted.
    for state, prepare, most in (("warm", machine.warm, tries), ("cold", machine.evict, 3)):
        runs: list[Record] = []
        start = time.perf_counter()
        while not runs or (len(runs) < most and time.perf_counter() - start < 1.5):
            if state == "cold" or not runs:
                prepare(index)
            runs.append(once())
        result[state] = {key: min(run[key] for run in runs) for key in runs[0]}
    return result


def ours(bench: Bench, index: Path, queries: Path) -> Record:
    def once() -> Record:
        run = bench.summary("abssearch", index, queries, "-k", 10, "--recall", 0.95, "--threads", 1, "--limit", 1)
        first = run["open_ms"] + max(run["p50_ms"], 1e3 / run["qps"])
        times = {"open_ms": run["open_ms"], "first_ms": first, "process_ms": run["wall_s"] * 1e3}
        return times | {"read_bytes": run["read_bytes"]}

    return warm_and_cold(index, once, 9)


def peer(bench: Bench, data: Dataset, name: str, width: int) -> Record:
    def once() -> Record:
        command = [*worker_command(bench, data, name), str(width)]
        done = subprocess.run(command, env=PEER_ENVIRONMENT, capture_output=True, text=True, check=False)
        if done.returncode:
            raise ToolError(f"{name} failed to open: {done.stderr[-2000:]}")
        return json.loads(done.stdout)

    return warm_and_cold(bench.work / data.rows_of / name / "index", once, 3)
