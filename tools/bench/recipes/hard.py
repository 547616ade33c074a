"""Synthetic sets on which held-out rows make too easy queries. Each gives its rows and its queries."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator

from recipes.common import save

ROWS, QUERIES = 20_000, 4000
Pair = tuple[np.ndarray, np.ndarray]


def documents(rng: Generator) -> Pair:
    """Fifty chunks a document, and queries from new documents."""
    topics, count = rng.normal(size=(20, 128)), ROWS // 50
    centres = topics[rng.integers(20, size=count + QUERIES)] + 0.5 * rng.normal(size=(count + QUERIES, 128))
    return np.repeat(centres[:count], 50, 0) + 0.05 * rng.normal(size=(ROWS, 128)), centres[count:]


def windows(rng: Generator) -> Pair:
    """Sliding windows, and queries from later in the series."""
    series = rng.normal(size=ROWS + 10 * QUERIES + 200)
    for at in range(2, len(series)):
        series[at] += 1.8 * series[at - 1] - 0.85 * series[at - 2]
    every = np.lib.stride_tricks.sliding_window_view(series, 64)
    return every[:ROWS], every[ROWS + 100 :: 10][:QUERIES]


def copies(rng: Generator) -> Pair:
    """Every row twice."""
    return np.tile(rng.normal(size=(ROWS // 2, 48)), (2, 1)), rng.normal(size=(QUERIES, 48))


def sparse(rng: Generator) -> Pair:
    """2% of 100 bits set, so many rows are equal."""
    return rng.random((ROWS, 100)) < 0.02, rng.random((QUERIES, 100)) < 0.02


def ties(rng: Generator) -> Pair:
    """32 random bits, so there are few distances."""
    return rng.random((ROWS, 32)) < 0.5, rng.random((QUERIES, 32)) < 0.5


KINDS = {kind.__name__: kind for kind in (documents, windows, copies, sparse, ties)}


def synthetic(out: Path, _cache: Path, kind: Callable[[Generator], Pair]) -> None:
    rows, queries = kind(np.random.default_rng(0))
    save(out, "l2", rows.astype(np.float32), query=queries.astype(np.float32))
