"""What a patch costs to write, and what ten of them cost a search."""

from pathlib import Path

import numpy as np

import machine
from bench import Bench, parser, run_parts
from dataset import Dataset, distances
from tables import number, table

PATCHES, ROWS, QUERIES, K, RECALL = 10, 100, 1000, 10, 0.95
REQUEST = ("-k", K, "--recall", RECALL, "--limit", QUERIES, "--threads", 1)
TURNS, PASSES = 15, 8


def recall(data: Dataset, added: np.ndarray, gone: np.ndarray, found: np.ndarray) -> float:
    """Against the set's own true neighbours, less the removed rows and with the added ones."""
    base, hits = data.array("base"), 0
    assert not np.isin(found, gone).any()
    for query, true, ids in zip(data.array("query"), data.array("truth"), found, strict=False):
        candidates = np.concatenate([base[np.setdiff1d(true, gone)], added])
        limit = np.sort(distances(candidates, query, data.metric))[K - 1]
        rows = np.concatenate([base[ids[ids < len(base)]], added[ids[ids >= len(base)] - len(base)]])
        hits += int((distances(rows, query, data.metric) <= limit + 1e-6 * abs(limit)).sum())
    return hits / found.size


def measure(bench: Bench, data: Dataset, folder: Path) -> list[str]:
    index, whole = bench.index(data)
    machine.warm(index)
    # The last queries are rows like the others that neither the index nor the searches have.
    added = data.array("query")[QUERIES:][-PATCHES * ROWS :]
    gone = np.random.default_rng(1).choice(len(data.array("base")), PATCHES * ROWS, replace=False)
    patches, seconds = [folder / f"{at}.abs" for at in range(PATCHES)], []
    for at, (rows, ids) in enumerate(zip(np.array_split(added, PATCHES), np.split(gone, PATCHES), strict=True)):
        np.save(folder / "rows.npy", rows)
        np.save(folder / "gone.npy", ids)
        change = (folder / "rows.npy", "--remove", folder / "gone.npy", "--patch")
        seconds.append(bench.build(patches[at], index, *patches[:at], *change)["wall_s"])

    def search(*flags: object) -> tuple[np.ndarray, float]:
        found, run = bench.search(index, data.path("query"), *REQUEST, "--repeat", PASSES, *flags)
        return found, 1e6 / run["qps"]

    turns = [(search(), search("--with", *patches)) for _ in range(TURNS)]
    (plain, _), (found, _) = turns[0]
    alone, patched = np.array([[time for _, time in turn] for turn in turns]).T
    return [
        data.name,
        number(whole["wall_s"], ".1f"),
        f"{1e3 * np.median(seconds):.0f} ({np.median(seconds) / whole['wall_s']:.2%})",
        number(machine.size(patches[0]) / 1024),
        number(np.median(alone), ".1f"),
        f"{np.median(patched / alone) - 1:+.0%}",
        number(data.recall(plain), ".3f"),
        number(recall(data, added, gone, found), ".3f"),
    ]


def small(bench: Bench) -> str:
    with bench.scratch() as folder:
        rows = [measure(bench, data, folder) for data in bench.selected("sift", "glove")]
    head = ["Set", "Build s", "Patch ms", "Patch KiB", "Search µs", "With patches", "Recall", "With patches"]
    return table(f"{PATCHES} patches that each add {ROWS} rows and remove {ROWS}", head, rows)


if __name__ == "__main__":
    run_parts(parser(__doc__), {"small": small})
