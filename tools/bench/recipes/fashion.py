"""Fashion-MNIST (Zalando; MIT), from Debian."""

import gzip
from pathlib import Path

import numpy as np

from recipes.common import debian, save


def fashion(out: Path, cache: Path) -> None:
    folder = debian(cache, "dataset-fashion-mnist") / "usr/share/datasets/fashion-mnist"

    def read(name: str, header: int) -> np.ndarray:
        return np.frombuffer(gzip.decompress((folder / name).read_bytes()), np.uint8, offset=header)

    base = read("train-images-idx3-ubyte.gz", 16).reshape(-1, 784)
    query = read("t10k-images-idx3-ubyte.gz", 16).reshape(-1, 784)
    save(out, "l2", base.astype(np.float32), query=query[:5000].astype(np.float32))
    np.save(out / "labels.npy", read("train-labels-idx1-ubyte.gz", 8))
