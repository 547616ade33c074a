"""absindex for VIBE. This folder is copied to vibe/algorithms/absindex."""

import tempfile
from pathlib import Path
from typing import Literal

import absindex
import numpy as np
from vibe.algorithms.base.module import BaseANN

# On bits, l2 ranks as the Hamming distance does.
METRICS = {"euclidean": "l2", "cosine": "cosine", "normalized": "cosine", "ip": "ip", "hamming": "l2"}
STORES: dict[str, Literal["u8", "i8"]] = {"uint8": "u8", "int8": "i8"}


class AbsIndex(BaseANN):
    """One build, tuned for `count` neighbours and up to `top_recall`. The query argument is the recall to ask for."""

    def __init__(self, metric: str, count: int, top_recall: float) -> None:
        if metric not in METRICS:
            raise ValueError(f"the metric must be one of {', '.join(METRICS)}, not {metric!r}")
        self.metric, self.count, self.top_recall = metric, count, top_recall
        self.recall = top_recall

    def fit(self, rows: np.ndarray) -> None:
        self._build(rows, None)

    def fit_ood(self, rows: np.ndarray, sample_queries: np.ndarray, _their_neighbours: np.ndarray) -> None:
        """The tuner finds the true neighbours itself."""
        self._build(rows, self._unpacked(sample_queries))

    def set_query_arguments(self, recall: float) -> None:
        self.recall = recall

    def query(self, vector: np.ndarray, n: int) -> np.ndarray:
        return self.index.search(self._unpacked(vector), n, recall=self.recall)[0]

    def __str__(self) -> str:
        return f"AbsIndex(top_recall={self.top_recall}, recall={self.recall})"

    def _unpacked(self, vectors: np.ndarray) -> np.ndarray:
        return np.unpackbits(vectors, axis=-1) if self.metric == "hamming" else vectors

    def _build(self, rows: np.ndarray, tune_queries: np.ndarray | None) -> None:
        # The mapping outlives the file's name.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder, "vibe.abs")
            absindex.build(
                self._unpacked(rows),
                path,
                metric=METRICS[self.metric],
                store=STORES.get(rows.dtype.name),
                k=self.count,
                recall=self.top_recall,
                tune_queries=tune_queries,
                threads=1,
            )
            # VIBE takes the growth of the process's memory as the size of the index.
            self.index = absindex.open(path, paging="preload")
