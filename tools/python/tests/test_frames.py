"""Frames, tables and sparse matrices, written by the real libraries."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import absindex

ROWS = np.random.default_rng(0).standard_normal((20, 3), np.float32)
NAMES = [f"doc{row}" for row in range(20)]
LISTS = ROWS.tolist()
WIDE = {f"d{at}": ROWS[:, at] for at in range(3)}
LIBRARIES = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch])
pytestmark = pytest.mark.filterwarnings("error")


def built(inputs, **options):
    """The vectors and the keys that come back."""
    absindex.build(inputs, "x.abs", **options)
    index = absindex.open("x.abs")
    return index.vectors(index.ids()).tolist(), index.keys(index.ids()) if index.has_keys else None


@LIBRARIES
def test_columns_are_chosen_as_in_a_file(frame):
    assert built(frame(WIDE)) == (LISTS, None)
    assert built(frame({"title": NAMES, **WIDE})) == (LISTS, NAMES)
    assert built(frame({"embedding": LISTS})) == (LISTS, None)
    ids = [2**60 + row for row in range(20)]
    table = frame({"title": NAMES, "id": ids, "n_tokens": [5] * 20, "embedding": LISTS, "tags": [["a"]] * 20})
    assert built(table) == (LISTS, list(map(str, ids)))
    assert built(table, read_options={"key_column": "title"}) == (LISTS, NAMES)
    assert built(table, read_options={"no_keys": True}) == (LISTS, None)
    assert built(table["embedding"], keys=table["title"]) == (LISTS, NAMES)


@LIBRARIES
def test_frames_append_search_and_filter(frame):
    halves = [frame({"key": NAMES[half], "embedding": LISTS[half]}) for half in (slice(10), slice(10, 20))]
    assert built(halves) == (LISTS, NAMES)
    absindex.build(halves[0], "x.abs")
    absindex.append("x.abs", halves[1])
    index = absindex.open("x.abs")
    assert index.keys(index.search(halves[1], k=1)[0].ravel()) == NAMES[10:]
    assert_array_equal(index.search(ROWS[0], 20, allow=halves[1]["key"])[0].min(), 10)
    mask = frame({"mask": [row == 7 for row in range(20)]})["mask"]
    assert_array_equal(index.search(ROWS[0], allow=mask)[0], [7])


@LIBRARIES
def test_a_frame_of_numbers_is_a_matrix_with_a_warning_for_an_id(frame):
    table = frame({"id": list(range(20)), **WIDE})
    with pytest.warns(UserWarning, match="'id' is taken as part of the vector"):
        assert built(table) == ([[at, *row] for at, row in enumerate(LISTS)], None)
    assert built(table, read_options={"key_column": "id"}) == (LISTS, list(map(str, range(20))))
    assert built(table, read_options={"column": "d0:d2"}) == (LISTS, None)


@LIBRARIES
def test_doubtful_frames_name_the_cause(frame):
    for columns, options, cause in [
        ({"a": LISTS, "b": LISTS}, {}, "'a', 'b' all hold vectors"),
        ({"a": NAMES, "b": NAMES, "c": LISTS}, {}, "'a', 'b' could each be the key"),
        ({"a": NAMES}, {}, "found no vectors"),
        ({"a": LISTS}, {"column": "b"}, "but the frame has 'a'"),
        ({"a": [*LISTS, None]}, {}, "row 20 has the shape"),
        ({"a": [*LISTS, [1.0]]}, {}, "row 20 has the shape"),
        ({"a": [1.0, None], "b": [1.0, 2.0]}, {}, "row 1, column 0"),
        ({"a": [1.0, 2.0], "b": ["1", "x"], "c": [1.0, 2.0]}, {}, "'b' does not"),
        ({"id": ["a", None], "v": LISTS[:2]}, {}, "a key must be"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            built(frame(columns), read_options=options)
    with pytest.warns(UserWarning, match="'name' is taken as the key, though its values repeat"):
        built(frame({"name": ["same"] * 20, "doc_id": NAMES, "v": LISTS}))
    with pytest.raises(ValueError, match="pass keys="):
        built([frame({"key": NAMES, "v": LISTS}), ROWS])


def test_each_librarys_own_types():
    fixed = pa.FixedSizeListArray.from_arrays(ROWS.ravel(), 3)
    for table in [
        pa.table({"v": pa.chunked_array([fixed[:7], fixed[7:]]), "key": pa.array(NAMES).dictionary_encode()}),
        pl.DataFrame({"v": ROWS, "key": pl.Series(NAMES, dtype=pl.Categorical)}),
        pd.DataFrame({"v": list(ROWS), "key": pd.Categorical(NAMES)}, index=range(20, 0, -1)),
        pa.table({"v": fixed, "key": NAMES}).to_pandas(types_mapper=pd.ArrowDtype),
        pd.DataFrame({"key": NAMES, **WIDE}).convert_dtypes(),
    ]:
        assert built(table) == (LISTS, NAMES)
    assert built(pd.DataFrame(ROWS, index=NAMES)) == (LISTS, None)
    assert built(pd.DataFrame(ROWS, columns=["collect", "column_names", "items"])) == (LISTS, None)
    with pytest.raises(TypeError, match="collect"):
        built(pl.LazyFrame(WIDE))


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array, sparse.lil_matrix])
def test_sparse_matrices_are_made_dense(kind):
    dense = np.maximum(ROWS, 0).astype(np.float64)
    assert built([kind(dense[:5]), kind(dense[5:])]) == (dense.tolist(), None)
    index = absindex.open("x.abs")
    assert_array_equal(index.search(kind(dense)), index.search(dense))
