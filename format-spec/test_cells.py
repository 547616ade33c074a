"""Run as `pytest format-spec`, with abssearch on the PATH."""

from itertools import product

import numpy as np
import pytest
from absfile import Index
from cells import Cells
from test_reader import CELLS, assert_same, cells, run, table


@pytest.mark.parametrize("name", [entry["name"] for entry in table("manifest.tsv", CELLS)])
def test_scans_are_the_librarys_at_and_between_rungs(name):
    path, queries = CELLS / f"{name}.abs", CELLS / f"{name}.queries.tsv"
    scanned = Cells(Index.open(path))
    for k, target in product((1, 10, 12, 30), (0.6, 0.8)):
        assert scanned.rung(k, target).is_preferred
        found = [scanned.search(query, k, target) for query in np.loadtxt(queries)]
        theirs = [[] for _ in found]
        for query, _, row_id, distance in cells(run("abssearch", path, queries, "-k", k, "--recall", target)):
            theirs[int(query)].append((int(row_id), float(distance)))
        # Rounding may order two nearly equal rows either way.
        assert [{row for row, _ in it} for it in found] == [{row for row, _ in it} for it in theirs]
        assert_same([it[:1] for it in found], [it[:1] for it in theirs])
