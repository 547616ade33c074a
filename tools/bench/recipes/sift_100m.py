"""The 10 million descriptors of sift-10m, each under 10 symmetries of its bins. It is not BigANN."""

from pathlib import Path

import numpy as np

from dataset import Dataset
from recipes.common import save

BLOCK = 1 << 18


def symmetries() -> list[np.ndarray]:
    """Orders of the 4 x 4 cells and 8 directions for a patch that is turned or mirrored, and for two negatives."""
    bins = np.arange(128).reshape(4, 4, 8)
    mirrored = bins[::-1, :, -np.arange(8)]
    turned = [np.roll(np.rot90(each, turns), 2 * turns, 2) for each in (bins, mirrored) for turns in range(4)]
    return [order.ravel() for order in (*turned, np.roll(bins, 4, 2), np.roll(mirrored, 4, 2))]


def tenfold(out: Path, real: Dataset) -> None:
    """The rows of a set under each symmetry, with its own queries. It is far quicker to make than sift-10m."""
    base = np.concatenate([real.array("base").take(order, 1) for order in symmetries()])
    save(out, "l2", base, query=real.array("query")[:500])


def sift_100m(out: Path, real: Dataset, rows: int = 100_000_000) -> Dataset:
    """Stream base.npy as bytes. The queries are those of the real set, and their truth is left to the caller."""
    orders = symmetries()
    base = real.array("base")[: rows // len(orders)]
    out.mkdir(parents=True, exist_ok=True)
    with (out / "base.npy").open("wb") as stream:
        shape = (len(base) * len(orders), 128)
        np.lib.format.write_array_header_1_0(stream, {"descr": "|u1", "fortran_order": False, "shape": shape})
        for order in orders:
            for start in range(0, len(base), BLOCK):
                stream.write(base[start : start + BLOCK].take(order, 1).tobytes())
    for part in ("query", "query-other"):
        np.save(out / f"{part}.npy", real.array(part))
    (out / "metric.txt").write_text("l2\n")
    return Dataset(out)
