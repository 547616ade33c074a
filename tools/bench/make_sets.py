#!/usr/bin/env python3
"""Make the benchmark sets from data that Debian and npm packages ship, and from models on Hugging Face.

Each set is a folder: base.npy, query.npy, truth.npy (the 100 exact neighbours of each query,
nearest first) and metric.txt. Queries are never in the base. A finished set is left as it is.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from dataset import Dataset
from recipes.bits import molecules, signs, under_l1
from recipes.chunks import chunks
from recipes.fashion import fashion
from recipes.glove import glove
from recipes.hard import KINDS, synthetic
from recipes.sift import sift
from recipes.sift_100m import tenfold
from recipes.wordnet import nouns, wordnet

RECIPES: dict[str, Callable[[Path, Path], None]] = {
    "glove": glove,
    "fashion": fashion,
    "sift": sift,
    "minilm": partial(wordnet, model="minilm"),
    "mpnet": partial(wordnet, model="mpnet"),
    "minilm-tokens": lambda out, cache: wordnet(out.with_name("minilm"), cache, "minilm"),
    "nouns": lambda out, _: nouns(out, ensure(out.parent, "minilm")),
    "chunks": chunks,
    "molecules": molecules,
    "token-signs": lambda out, _: signs(out, ensure(out.parent, "minilm-tokens")),
    "sift-l1": lambda out, _: under_l1(out, ensure(out.parent, "sift")),
    "sift-10m-forms": lambda out, _: tenfold(out, ensure(out.parent, "sift")),
    "sift-10m": partial(sift, rows=10_000_000, queries=1000),
    **{name: partial(synthetic, kind=kind) for name, kind in KINDS.items()},
}


def ensure(root: Path, name: str) -> Dataset:
    root = root.resolve()
    if not (root / name / "metric.txt").exists():
        (root / "downloads").mkdir(parents=True, exist_ok=True)
        RECIPES[name](root / name, root / "downloads")
    return Dataset(root / name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, metavar="SETS_DIR")
    parser.add_argument("sets", nargs="+", choices=RECIPES)
    args = parser.parse_args()
    for name in args.sets:
        ensure(args.root, name)


if __name__ == "__main__":
    main()
