#!/usr/bin/env python3
"""Measure searches through the shared C library against Rust. It compiles both, with cargo and cc."""

import os
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

import machine
from bench import HERE, Bench, ToolError, parser, run_parts
from tables import at_least, number, table

ROOT = HERE.parents[1]
ROUNDS, PASSES = 9, 8


def compile_programs(bench: Bench, folder: Path) -> list[Path]:
    """The one in Rust and the one in C, on one build of the library."""
    built = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"), "release").resolve()
    bench.run("cargo", "build", "--manifest-path", ROOT / "tools/c/Cargo.toml", "--release", "--lib", "--examples")
    bench.run(ROOT / "tools/c/install.sh", folder, built)
    flags = [f"-I{folder}/include", f"-L{folder}/lib", f"-Wl,-rpath,{folder}/lib", "-labsindex"]
    bench.run("cc", "-O2", HERE / "search.c", *flags, "-o", folder / "search")
    return [built / "examples/search", folder / "search"]


def compare(bench: Bench, title: str, costs: Callable[[list[list[object]], Path], list[float]], unit: float) -> str:
    rows = []
    with bench.scratch() as folder:
        programs = compile_programs(bench, folder)
        for data in bench.selected("glove", "fashion"):
            index, queries = bench.index(data)[0], np.array(data.array("query"), np.float32)
            queries.tofile(folder / "queries")
            machine.warm(index)
            for mode in ("single", "batch"):
                rust, c = costs([[program, index, folder / "queries", mode] for program in programs], folder)
                each = [number(cost / len(queries) / unit, ",.2f") for cost in (rust, c)]
                rows.append([data.name, mode, *each, at_least(rust / c, 0.95, ".3f")])
    return table(
        f"{title}, k = 10, recall 0.95, one thread", ["Set", "Calls", "Rust", "C", "Rust / C (goal ≥ 0.95)"], rows
    )


def speed(bench: Bench) -> str:
    def seconds(commands: list[list[object]], _: Path) -> list[float]:
        # In turn, so that a busy moment of the machine falls on both alike.
        runs = [bench.run(*command, PASSES)[0].split() for _ in range(ROUNDS) for command in commands]
        if len({id_sum for _, id_sum in runs}) > 1:
            raise ToolError("C and Rust give different answers")
        return [min(float(best) for best, _ in runs[side::2]) for side in (0, 1)]

    return compare(bench, "Microseconds a query", seconds, 1e-6)


def instructions(bench: Bench) -> str:
    """For a busy machine. It needs valgrind, which hides AVX-512."""

    def count(command: list[object], passes: int, report: Path) -> int:
        bench.run(
            "valgrind", "--tool=cachegrind", "--cache-sim=no", f"--cachegrind-out-file={report}", *command, passes
        )
        return int(re.findall(r"^summary: (\d+)", report.read_text(), re.MULTILINE)[0])

    def second_pass(commands: list[list[object]], folder: Path) -> list[float]:
        return [count(command, 2, folder / "counts") - count(command, 1, folder / "counts") for command in commands]

    return compare(bench, "Thousands of instructions a query", second_pass, 1e3)


if __name__ == "__main__":
    run_parts(parser(__doc__), {"speed": speed, "instructions": instructions}, ["speed"])
