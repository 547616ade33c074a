"""Overlapping chunks of the Python manual (Python Software Foundation), embedded by all-MiniLM-L6-v2."""

import re
from pathlib import Path

import numpy as np

from recipes.common import debian, save
from recipes.wordnet import embedder, pooled

WORDS, STRIDE = 16, 2
PAGE_WORDS = 1000


def prose(page: Path) -> list[str]:
    """The first words of a reStructuredText page, without its markup."""
    text = re.sub(r"(?m)^\s*(\.\.|>>>).*$|:[a-z:]+:|[`*=~^-]{2,}|[`*]", " ", page.read_text("utf-8"))
    return text.split()[:PAGE_WORDS]


def windows(pages: list[list[str]], stride: int) -> list[str]:
    return [" ".join(words[at : at + WORDS]) for words in pages for at in range(0, len(words) - WORDS, stride)]


def chunks(out: Path, cache: Path) -> None:
    sources = debian(cache, "python3.11-doc") / "usr/share/doc/python3.11/html/_sources/library"
    pages = [prose(page) for page in sorted(sources.glob("*.rst.txt"))]
    embed = embedder(cache)
    queries = np.random.default_rng(1).permutation(windows(pages[1::3], WORDS))[:3000]
    out.mkdir(parents=True, exist_ok=True)
    np.save(out / "pages.npy", [number for number, page in enumerate(pages[::3]) for _ in windows([page], STRIDE)])
    save(out, "cosine", pooled(embed(windows(pages[::3], STRIDE))), query=pooled(embed(queries.tolist())))
