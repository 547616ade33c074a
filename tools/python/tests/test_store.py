"""Rows stored in narrower types."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import absindex


@pytest.mark.parametrize(("store", "dtype"), [("f16", np.float16), ("u8", np.uint8), ("i8", np.int8)])
def test_rows_come_back_and_updates_keep_the_type(tmp_path: Path, store: str, dtype: type) -> None:
    rows, path = np.random.default_rng(0).uniform(0, 127, (60, 5)).astype(dtype), tmp_path / "x.abs"
    with ThreadPoolExecutor(1) as executor:
        absindex.build(rows[:50], path, store=store, executor=executor)
    absindex.append(path, rows[50:])
    index = absindex.open(path)
    assert index.store == index.info()["store"] == store
    assert np.array_equal(index.vectors(index.ids()), rows)
    assert index.search(rows[55], 1)[0].tolist() == [55]


def test_float64_is_rounded_as_numpy_rounds_it(tmp_path: Path) -> None:
    ties = np.arange(2049.0, 2129.0, 2)[:, None] * [1, -1, 2.0**-20]
    rows, path = np.vstack([ties * (1 + 1e-10), ties * (1 - 1e-10), ties]), tmp_path / "x.abs"
    assert not np.array_equal(rows.astype(np.float16), rows.astype(np.float32).astype(np.float16))
    with pytest.warns(UserWarning, match="rounded to f16"):
        absindex.build(rows, path, store="f16")
    with pytest.warns(UserWarning, match="rounded to f16"):
        absindex.append(path, pd.DataFrame(rows))
    index = absindex.open(path)
    assert np.array_equal(index.vectors(index.ids()), np.vstack([rows, rows]).astype(np.float16))


def test_refusals_name_the_place_and_the_argument(tmp_path: Path) -> None:
    with pytest.raises(ValueError, match=r"row 1, column 0: 256\.0 cannot be stored as u8.* store="):
        absindex.build([[1, 2], [256, 3]], tmp_path / "x.abs", store="u8")
    with pytest.raises(ValueError, match="unknown store"):
        absindex.build([[1, 2]], tmp_path / "x.abs", store="f8")
