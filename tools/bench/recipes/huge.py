"""A set of any number of short rows: jittered copies of a random projection of another set."""

from pathlib import Path

import numpy as np

from dataset import Dataset

BLOCK = 1 << 18
JITTER = 0.05  # of a coordinate's standard deviation


def huge(out: Path, source: Dataset, rows: int, dim: int, queries: int) -> Dataset:
    """Stream base.npy and two kinds of queries as float32. The truth is left to the caller.

    query.npy is drawn as the rows are: further copies, with new jitter. query-other.npy comes from the
    source's own queries, so unlike a row, none of them has a near copy in the set.
    """
    rng, base = np.random.default_rng(1), source.array("base")
    projection = np.linalg.qr(rng.standard_normal((base.shape[1], dim)))[0].astype(np.float32)
    spread = JITTER * (base[:: max(1, len(base) // 10_000)] @ projection).std(0)

    def project(block: np.ndarray) -> np.ndarray:
        noise = rng.standard_normal((len(block), dim), np.float32)
        return (block.astype(np.float32) @ projection + spread * noise).astype("<f4")

    with (out / "base.npy").open("wb") as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": "<f4", "fortran_order": False, "shape": (rows, dim)})
        written = 0
        while written < rows:
            block = base[written % len(base) :][: min(BLOCK, rows - written)]
            stream.write(project(block).tobytes())
            written += len(block)
    np.save(out / "query-other.npy", project(source.array("query")[:queries]))
    np.save(out / "query.npy", project(base[rng.choice(min(rows, len(base)), queries)]))
    (out / "metric.txt").write_text("l2\n")
    return Dataset(out)
