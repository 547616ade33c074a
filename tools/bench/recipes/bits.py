"""Sets for the distances that are not Euclidean."""

import gzip
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import numpy as np

from dataset import Dataset
from recipes.common import save

QUERIES = 1000


def molecules(out: Path, cache: Path) -> None:
    """RDKit's Morgan fingerprints, of radius 2 and 2,048 bits, of the test molecules of MOSES (Polykovskiy and others; MIT)."""
    chem, generators = import_module("rdkit.Chem"), import_module("rdkit.Chem.rdFingerprintGenerator")
    subprocess.run([sys.executable, "-m", "pip", "download", "-q", "--no-deps", "molsets==0.3.1"], cwd=cache, check=True)
    with zipfile.ZipFile(next(cache.glob("molsets-*.whl"))) as wheel:
        lines = gzip.decompress(wheel.read("moses/dataset/data/test.csv.gz")).decode().split()[1:]
    morgan = generators.GetMorganGenerator(radius=2, fpSize=2048)
    bits = (morgan.GetFingerprintAsNumPy(chem.MolFromSmiles(line.split(",")[0])) for line in lines)
    rows = np.random.default_rng(1).permutation(np.array([np.packbits(row) for row in bits]))
    save(out, "jaccard", rows[QUERIES:], query=rows[:QUERIES])


def signs(out: Path, floats: Dataset) -> None:
    base, query = (np.packbits(floats.array(part) > 0, axis=1) for part in ("base", "query"))
    save(out, "hamming", base, query=query[:QUERIES])


def under_l1(out: Path, rows: Dataset) -> None:
    save(out, "l1", rows.array("base"), query=rows.array("query")[:QUERIES])
