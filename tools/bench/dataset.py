"""A benchmark set on disk, and the one recall function that scores every index."""

from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path

import numpy as np

# The queries of the first are like their rows.
USUAL_SETS = ["glove", "sift", "fashion", "minilm", "mpnet", "minilm-tokens"]
SETS = [*USUAL_SETS, "nouns"]
BIT_METRICS = ("hamming", "jaccard")


@dataclass
class Dataset:
    """A folder written by make_sets.py."""

    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def rows_of(self) -> str:
        """The name of the set whose rows it has, and whose peers it shares."""
        return self.path("base").resolve().parent.name

    @cached_property
    def metric(self) -> str:
        return (self.folder / "metric.txt").read_text().strip()

    def path(self, part: str) -> Path:
        return self.folder / f"{part}.npy"

    def array(self, part: str) -> np.ndarray:
        return np.load(self.path(part), mmap_mode="r")

    def floats(self, part: str) -> np.ndarray:
        """Rows as the peers take them: float32, and of unit length under cosine."""
        rows = np.load(self.path(part)).astype(np.float32, copy=False)
        if self.metric == "cosine":
            rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
        return rows

    def recall(self, found: np.ndarray) -> float:
        """Recall of answers to the first len(found) queries."""
        return recall(self.array("base"), self.array("query"), self.array("truth"), found, self.metric)


def distances(rows: np.ndarray, query: np.ndarray, metric: str) -> np.ndarray:
    """Distances in float64 from one query; squared under l2."""
    if metric in BIT_METRICS:
        differing, either = (np.unpackbits(bits, axis=1).sum(1) for bits in (rows ^ query, rows | query))
        return differing / (np.maximum(either, 1) if metric == "jaccard" else 1)
    rows, query = rows.astype(np.float64), query.astype(np.float64)
    if metric == "l1":
        return np.abs(rows - query).sum(1)
    if metric == "l2":
        rows -= query
        return np.einsum("ij,ij->i", rows, rows)
    dots = rows @ query
    if metric == "cosine":
        dots /= np.maximum(np.sqrt(np.einsum("ij,ij->i", rows, rows) * (query @ query)), 1e-300)
    return 1 - dots


def recall(base: np.ndarray, queries: np.ndarray, truth: np.ndarray, found: np.ndarray, metric: str) -> float:
    """The share of answers that are distinct rows no farther than the true k-th neighbour, so ties count."""
    base, queries, k = np.asarray(base), np.asarray(queries), found.shape[1]
    hits = 0
    for query, true, ids in zip(queries, truth[: len(found), :k].tolist(), found.tolist(), strict=False):
        distinct = set(ids)
        # Only an answer outside the true list needs a distance, which makes scoring cheaper than searching.
        doubtful = [row for row in distinct.difference(true) if 0 <= row < len(base)]
        hits += len(distinct.intersection(true))
        if doubtful:
            far = distances(base[[true[-1], *doubtful]], query, metric)
            hits += int((far[1:] <= far[0] + 1e-6 * (1 + abs(far[0]))).sum())
    return hits / found.size


def scores(block: np.ndarray, queries: np.ndarray, metric: str) -> np.ndarray:
    """For each query, numbers that order the rows of a block as their distances do."""
    if metric in BIT_METRICS:
        block, queries = np.unpackbits(block, axis=1), np.unpackbits(queries, axis=1)
    block, queries = block.astype(np.float32), queries.astype(np.float32)
    if metric == "l1":
        faiss = import_module("faiss")
        return np.asarray(faiss.pairwise_distances(queries, block, faiss.METRIC_L1))
    if metric == "cosine":
        block /= np.maximum(np.linalg.norm(block, axis=1, keepdims=True), 1e-30)
    score = queries @ -block.T
    if metric in ("l2", "hamming"):
        score += (block * block).sum(1) / 2
    if metric == "jaccard":
        score /= np.maximum(score + block.sum(1) + queries.sum(1, keepdims=True), 1)
    return score


def exact(base: np.ndarray, queries: np.ndarray, metric: str, k: int = 100) -> np.ndarray:
    """Brute-force neighbours, nearest first, a block of the base at a time."""
    best = np.full((len(queries), k), np.inf, np.float32)
    ids = np.zeros((len(queries), k), np.int64)
    for start in range(0, len(base), 32768):
        for i, row in enumerate(scores(base[start : start + 32768], queries, metric)):
            closer = np.flatnonzero(row < best[i, -1])
            if len(closer):
                merged = np.concatenate([best[i], row[closer]])
                keep = np.argsort(merged, kind="stable")[:k]
                best[i], ids[i] = merged[keep], np.concatenate([ids[i], closer + start])[keep]
    return ids.astype(np.int32)
