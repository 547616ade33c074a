"""Checks an `.abs` file, and searches it if given queries.

Written from the pages in this folder alone, to show that they are enough. It follows search.md and walks on the
stored rows, so on a file with codes its approximate answers may differ from the library's.
"""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from absfile import Index, Refused, Rung, require
from compact import AnyIndex
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Answer = list[tuple[int, float]]  # (id, distance), nearest first
F32_MAX = float(np.finfo(np.float32).max)
SCAN_VALUES = 2**22  # bounds the float64 copy that a scan makes


def as_query(index: Index, values: ArrayLike) -> Floats:
    query = np.asarray(values, np.float32)
    if query.shape != (index.dim,) or not np.isfinite(query).all():
        raise ValueError(f"a query must have {index.dim} finite values")
    if index.bit_order and not np.isin(query, np.arange(256)).all():
        raise ValueError("a query of bits must have bytes as its values")
    return query.astype(np.float64)


def distances(index: Index, query: Floats, nodes: list[int] | slice) -> Floats:
    # Float64, because the squares of a row may leave the range of float32.
    rows = index.rows(nodes).astype(np.float64)
    require(np.isfinite(rows).all(), "a row is not finite")
    if index.metric == "l2":
        return np.asarray(np.linalg.norm(rows - query, axis=1))
    if index.metric == "l1":
        return np.asarray(np.abs(rows - query).sum(axis=1))
    if index.bit_order:
        ours, theirs = np.unpackbits(rows.astype(np.uint8), axis=1), np.unpackbits(query.astype(np.uint8))
        divisor = np.maximum((ours | theirs).sum(axis=1), 1) if index.metric == "jaccard" else 1
        return np.asarray((ours ^ theirs).sum(axis=1) / divisor)
    # Not a matrix product: BLAS may round copies of a row differently, which would break their tie.
    dots: Floats = (rows * query).sum(axis=1)
    if index.metric == "ip":
        return -dots
    norms = np.linalg.norm(rows, axis=1) * np.linalg.norm(query)
    return np.asarray(np.maximum(0, 1 - dots / np.where(norms > 0, norms, 1)))


def score_at(index: Index, query: Floats, distance: ArrayLike) -> NDArray[np.float32]:
    found = np.asarray(distance, np.float64)
    if index.metric in ("l2", "l1"):
        found = found**2
    elif index.metric == "jaccard":
        single = found.astype(np.float32)
        found = np.asarray(single / np.maximum(np.float32(1) - single, np.float32(1 / 1024)), np.float64)
    elif index.metric == "cosine":
        found = 2 * found
    elif index.metric == "ip":
        # A zero query has the distance 0 to every row, and so the score 2.
        found = np.maximum(0, 2 + 2 * found / (float(np.linalg.norm(query)) * index.max_norm or 1))
    return np.asarray(found, np.float32)


def scores(index: Index, query: Floats, nodes: list[int]) -> list[float]:
    return list(score_at(index, query, distances(index, query, nodes)).tolist())


def nearest(ids: NDArray[np.uint32], found: Floats, k: int) -> Answer:
    rounded = found.astype(np.float32) + np.float32(0)  # adding 0 turns -0 into 0
    return [(int(ids[i]), float(rounded[i])) for i in np.lexsort((ids, rounded))[:k]]


def exact(index: Index, values: ArrayLike, k: int) -> Answer:
    query, step = as_query(index, values), SCAN_VALUES // index.dim
    parts = [distances(index, query, slice(start, start + step)) for start in range(0, index.count, step)]
    return nearest(index.ids, np.concatenate(parts), k) if parts else []


def height(start: float, end: float, score: float) -> np.float32:
    low, high, at = np.array([start, end, score], np.float32).view(np.uint32).tolist()
    return min(np.float32(1), np.float32(max(0, at - low)) / np.float32(max(1, high - low)))


def expansions(index: Index, deltas: Sequence[float], score: float) -> tuple[float, float]:
    """Δ for the limit and for what is admitted, when the nearest result has this score."""
    if len(deltas) == 1:
        return deltas[0], deltas[0]
    first, gains = np.float32(deltas[0]), np.diff(np.array(deltas, np.float32))
    added = gains * np.array([height(start, end, score) for start, end in index.knots], np.float32)
    return float(first + added.sum()), float(first + added[added > 0].sum())


def are_copies(index: Index, a: int, b: int) -> bool:
    """Whether two nodes with the same score count as copies of one row."""
    return index.metric in ("l2", "cosine", "ip") or np.array_equal(index.rows(a), index.rows(b))


def beam(index: Index, query: Floats, k: int, bsize: int, deltas: Sequence[float], max_visits: int) -> Answer:
    """The reference beam search, with one Δ or the three of a ramp."""
    results: list[tuple[float, int]] = []
    queue: list[tuple[float, int]] = []
    visited: set[int] = set()
    radius, limit, admitted = float("inf"), F32_MAX, F32_MAX

    def offer(nodes: NDArray[np.uint32], parent: float | None, source: int = 0) -> None:
        nonlocal results, queue, radius, limit, admitted
        fresh = list(set(nodes.tolist()) - visited)
        visited.update(fresh)
        items = list(zip(scores(index, query, fresh), fresh, strict=True))
        results = sorted(results + items)[:k]
        if len(results) == k:
            radius = results[-1][0]
            factors = expansions(index, deltas, results[0][0])
            limit, admitted = (float(np.float32(min(delta * radius, F32_MAX))) for delta in factors)
        items = [item for item in items if item[0] <= admitted]
        if parent is not None and parent >= radius:
            items = [item for item in items if item[0] != parent or not are_copies(index, source, item[1])]
        queue = sorted(queue + items)[:bsize]

    offer(index.starts(query.astype(np.float32)), None)
    offer(index.seeds, None)
    while len(visited) < max_visits and queue:
        score, node = queue.pop(0)
        if index.stops_early and score > limit:
            break
        offer(index.neighbours(node), score, node)
    nodes = [node for _, node in results]
    return nearest(index.ids[nodes], distances(index, query, nodes), k)


def choose_rung(index: Index, k: int, recall: float | None) -> Rung | None:
    if recall is None:
        if index.chosen:
            return index.chosen
        recall = index.default_recall
    return next((r for r in index.ladder if r.k >= min(k, index.ladder[-1].k) and r.recall >= recall), None)


def rung_below(index: Index, above: Rung, k: int, recall: float) -> Rung | None:
    """The other rung of a k that lies between two measured ones, if there are ramps."""
    below = max((r.k for r in index.ladder if r.k < above.k), default=k)
    usable = (r for r in index.ladder if r.k == below and r.recall >= recall)
    return next(usable, None) if above.deltas and below < k < above.k else None


def search(index: Index, values: ArrayLike, k: int, recall: float | None = None) -> Answer:
    """Serves a request with the file's stored settings."""
    query, rung = as_query(index, values), choose_rung(index, k, recall)
    if k >= index.count or rung is None:
        return exact(index, query, k)
    deltas = rung.deltas or (rung.delta,)
    if below := rung_below(index, rung, k, recall or index.default_recall):
        deltas = tuple(map(max, deltas, below.deltas))
        answer = beam(index, query, k, max(rung.bsize, below.bsize), deltas, max(rung.max_visits, below.max_visits))
    elif k <= rung.k:
        answer = beam(index, query, min(rung.k, index.count), rung.bsize, deltas, rung.max_visits)[:k]
    else:
        growth = k / rung.k
        deltas = tuple(max(delta, 1 - (1 - min(delta, 1)) / growth if rung.deltas else 1) for delta in deltas)
        answer = beam(index, query, k, int(rung.bsize * growth), deltas, int(rung.max_visits * growth))
    if len(answer) < k or (rung is not index.chosen and score_at(index, query, answer[0][1]) > index.far_score):
        return exact(index, query, k)
    return answer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=Path)
    parser.add_argument("queries", type=Path, nargs="?", help="a .npy, or text with one query a line")
    parser.add_argument("-k", type=int, help="the number of results (default: the file's)")
    parser.add_argument("--recall", type=float, help="the recall to reach (default: the file's)")
    parser.add_argument("--exact", action="store_true", help="scan every row")
    args = parser.parse_args()
    if (args.k is not None and args.k < 1) or (args.recall is not None and not 0 < args.recall <= 1):
        parser.error("-k must be at least 1, and --recall above 0 and at most 1")
    try:
        index = AnyIndex.open(args.index)
        index.verify_checksums()
        if args.queries is None:
            print(f"{index.count} rows, {index.dim} dimensions, {index.metric}; the checksums match")
            return
        require(not index.patch, "a patch is searched in its chain, as chain.py does", "mismatch")
        queries = np.load(args.queries) if args.queries.suffix == ".npy" else np.loadtxt(args.queries, ndmin=2)
        k = args.k or index.default_k
        for number, query in enumerate(np.atleast_2d(queries)):
            answer = exact(index, query, k) if args.exact else search(index, query, k, args.recall)
            for rank, (row_id, distance) in enumerate(answer):
                key = [json.dumps(index.key(row_id), ensure_ascii=False)] if index.has_keys else []
                print(number, rank, index.user_id(row_id), np.float32(distance), *key, sep="\t")
    except (Refused, OSError, ValueError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
