"""12.5 million SIFT descriptors, each under the 8 rotations and mirrorings of its bins. It is not BigANN."""

from pathlib import Path

import numpy as np

from dataset import Dataset
from recipes.sift import draw

BLOCK = 1 << 18


def symmetries() -> list[np.ndarray]:
    """Orders of the 4 x 4 cells and 8 directions that a turned or mirrored patch would give."""
    bins = np.arange(128).reshape(4, 4, 8)
    mirrored = bins[::-1, :, -np.arange(8)]
    return [np.roll(np.rot90(each, turns), 2 * turns, 2).ravel() for each in (bins, mirrored) for turns in range(4)]


def sift_100m(out: Path, cache: Path, rows: int = 100_000_000, queries: int = 1000) -> Dataset:
    """Stream base.npy as bytes. The queries come from other pictures, and their truth is left to the caller."""
    orders = symmetries()
    real, others = draw(cache, rows // len(orders), queries)
    out.mkdir(parents=True, exist_ok=True)
    with (out / "base.npy").open("wb") as stream:
        shape = (len(real) * len(orders), 128)
        np.lib.format.write_array_header_1_0(stream, {"descr": "|u1", "fortran_order": False, "shape": shape})
        for order in orders:
            for start in range(0, len(real), BLOCK):
                stream.write(real[start : start + BLOCK].take(order, 1).tobytes())
    np.save(out / "query.npy", np.random.default_rng(2).permutation(others))
    (out / "metric.txt").write_text("l2\n")
    return Dataset(out)
