"""What a condition costs beside a prepared list of ids. The absindex package must be installed."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import absindex
import numpy as np

import machine
from bench import Bench, parser, run_parts
from dataset import Dataset
from tables import number, table

TRIALS, REPEATS = 50, 5
LANGUAGES = ["de", "en", "es", "fr", "it", "ja", "nl", "pl", "pt", "zh"]
AUTHORS, STAMPS = 10_000, 10**9

Columns: TypeAlias = dict[str, np.ndarray]
# For the number of a trial: the parameters, which differ from those of every other, and the rows that match.
Trial: TypeAlias = Callable[[Columns, int], tuple[list[Any], np.ndarray]]


def author(columns: Columns, trial: int) -> tuple[list[Any], np.ndarray]:
    return [f"author {trial * 97}"], columns["author"] == trial * 97


def stamps(share: float, columns: Columns, trial: int) -> tuple[list[Any], np.ndarray]:
    width = int(share * STAMPS)
    low = (STAMPS - width) // TRIALS * trial
    return [low, low + width], (low <= columns["stamp"]) & (columns["stamp"] <= low + width)


def mixed(columns: Columns, trial: int) -> tuple[list[Any], np.ndarray]:
    languages, year = [trial % 10, (trial + 1) % 10], 2010 + trial // 10
    rows = np.isin(columns["lang"], languages) & (columns["year"] >= year) & ~columns["draft"]
    return [[LANGUAGES[at] for at in languages], year], rows


SELECTIVE: list[tuple[str, Trial]] = [("author = ?", author), ("stamp between ? and ?", partial(stamps, 1e-4))]
BROAD: list[tuple[str, Trial]] = [
    ("lang in ? and year >= ? and not draft", mixed),
    *(("stamp between ? and ?", partial(stamps, share)) for share in (0.01, 0.5, 0.99)),
]


def write_table(path: Path, rows: int) -> Columns:
    """Independent of the vectors, so that the matches are spread over the whole file."""
    rng = np.random.default_rng(0)
    limits = {"author": (0, AUTHORS), "stamp": (0, STAMPS), "lang": (0, len(LANGUAGES)), "year": (2000, 2025)}
    columns = {name: rng.integers(*ends, rows) for name, ends in limits.items()} | {"draft": rng.random(rows) < 0.1}
    with path.open("w") as file:
        print(*columns, sep=",", file=file)
        for start in range(0, rows, 2**16):
            piece = zip(*(column[start : start + 2**16].tolist() for column in columns.values()), strict=True)
            file.writelines(f"author {a},{stamp},{LANGUAGES[lang]},{year},{d}\n" for a, stamp, lang, year, d in piece)
    return columns


def microseconds(search: Callable[[], object]) -> float:
    start = time.thread_time_ns()
    search()
    return (time.thread_time_ns() - start) / 1e3


def measure(data: Dataset, index: absindex.Index, columns: Columns, text: str, trial: Trial) -> list[str]:
    shares, times = [], []
    for at, query in enumerate(np.array(data.array("query")[:TRIALS], np.float32)):
        params, rows = trial(columns, at)
        by_list = partial(index.search, query, allow=index.allow(rows))
        by_condition = partial(index.search, query, where=text, params=params)
        expected = by_list()[0]
        new = microseconds(by_condition)
        turns = [(microseconds(by_list), microseconds(by_condition)) for _ in range(REPEATS)]
        assert np.array_equal(by_condition()[0], expected)
        listed, repeated = np.min(turns, axis=0)
        shares.append(rows.mean())
        times.append((listed, repeated, (new - listed) / 1e3))
    listed, repeated, extra = np.median(times, axis=0)
    slowest = np.quantile(np.array(times)[:, 2], 0.9)
    figures = [number(listed), number(repeated), number(extra, ".2f"), number(slowest, ".2f")]
    return [data.name, f"`{text}`", f"{np.mean(shares):.2%}", *figures]


def run(bench: Bench, name: str, cases: Sequence[tuple[str, Trial]], *flags: str) -> str:
    data = bench.data(name)
    with bench.scratch() as folder:
        columns = write_table(folder / "table.csv", len(data.array("base")))
        options = ("--metric", data.metric, "--attributes-from", folder / "table.csv", *flags)
        bench.build(folder / "index.abs", data.path("base"), *options)
        machine.warm(folder / "index.abs")
        index = absindex.open(folder / "index.abs")
        rows = [measure(data, index, columns, *case) for case in cases]
        size = sum(section["bytes"] for section in index.info()["sections"] if section["name"].startswith("attribute"))
    head = ["Set", "Condition", "Matches", "List of ids µs", "Repeated µs", "New: ms more", "At the 90th percentile"]
    return table("A search with a condition", head, rows, f"The attributes take {size / len(index):.0f} bytes a row.")


def small(bench: Bench) -> str:
    return run(bench, "sift", SELECTIVE + BROAD)


def large(bench: Bench) -> str:
    return run(bench, "sift-10m", SELECTIVE, "--store", "u8", "--codes", "node")


if __name__ == "__main__":
    run_parts(parser(__doc__), {"small": small, "large": large}, ["small"])
