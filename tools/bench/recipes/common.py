"""Steps that the recipes share."""

import subprocess
from pathlib import Path

import numpy as np

from dataset import exact


def debian(cache: Path, name: str) -> Path:
    """Unpack a Debian package, without installing it."""
    folder = cache / name
    if not folder.exists():
        if subprocess.run(["apt-get", "-qq", "download", name], cwd=cache, check=False).returncode:
            subprocess.run(["apt-get", "-qq", "update"], check=True)
            subprocess.run(["apt-get", "-qq", "download", name], cwd=cache, check=True)
        subprocess.run(["dpkg-deb", "-x", next(cache.glob(f"{name}_*.deb")), folder], check=True)
    return folder


def save(folder: Path, metric: str, base: np.ndarray, **queries: np.ndarray) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / "base.npy", base)
    for name, query in queries.items():
        name = name.replace("_", "-")
        query = np.random.default_rng(2).permutation(query)  # so that any prefix is a fair sample
        np.save(folder / f"{name}.npy", query)
        np.save(folder / f"{name.replace('query', 'truth')}.npy", exact(base, query, metric))
    (folder / "metric.txt").write_text(metric + "\n")
    print(folder.name, base.shape, base.dtype, metric, flush=True)


def hold_out(count: int, queries: int) -> np.ndarray:
    """A mask of the rows that become queries. The rest keep their natural order."""
    mask = np.zeros(count, bool)
    mask[np.random.default_rng(1).choice(count, queries, replace=False)] = True
    return mask
