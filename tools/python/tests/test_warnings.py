"""Arguments that may not mean what they seem to, and the wording of messages."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import absindex

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("allow", [[[1, 2], [3, 4]], np.array([[1, 2], [3, 4]]), [["row1", "row2"], ["row3", "row4"]]])
def test_rows_of_allowed_ids_are_merged_with_a_warning(allow, index, queries):
    with pytest.warns(UserWarning, match="merged into one filter") as caught:
        ids, _ = index.search(queries[:2], 4, allow=allow)
    assert np.sort(ids).tolist() == [[1, 2, 3, 4]] * 2
    assert caught[0].filename == __file__


def test_a_mask_of_integers_is_read_as_ids_with_a_warning(index, queries, rows):
    mask = np.arange(len(index)) % 2
    with pytest.warns(UserWarning, match="pass booleans"):
        assert sorted(index.search(queries[0], allow=mask)[0]) == [0, 1]
    assert len(index.allow([0, 1])) == 2
    absindex.build(rows[:4], "x.abs")
    with pytest.warns(UserWarning, match="pass booleans"):
        absindex.remove("x.abs", [0, 0, 1, 1])
    assert absindex.open("x.abs").ids().tolist() == [2, 3]


def test_a_list_of_filters_gives_each_query_its_own(index, queries):
    low, high = index.allow([1, 2]), index.allow(["row3"])
    filters = [low, low, high, low]
    ids, _ = index.search(queries[:4], 2, allow=filters)
    assert np.sort(ids).tolist() == [[1, 2], [1, 2], [-1, 3], [1, 2]]
    ids, _ = index.search_radius(queries[:4], 99, allow=filters)
    assert list(map(sorted, ids)) == [[1, 2], [1, 2], [3], [1, 2]]
    assert_array_equal(index.search(queries[0], allow=[high])[0], [3])
    with pytest.raises(ValueError, match="4 filters for 3 queries"):
        index.search(queries[:3], allow=filters)
    with pytest.raises(TypeError, match="every query"):
        index.search(queries[:2], allow=[low, [3]])
    with pytest.raises(ValueError, match="row 3, column 0"):
        index.search(np.vstack([queries[:3], np.full(16, np.nan)]), allow=filters)


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        ("0,1,2\n3,4,5\n", {}, 'read_options={"header": True} or read_options={"header": False}'),
        ("a,b,x1,x2\nu,v,1.5,2\n", {}, 'read_options={"key_column": "NAME"} or read_options={"no_keys": True}'),
        ("no\nnumbers\n", {"read_options": {"format": "csv"}}, 'read_options["delimiter"] or read_options["format"]'),
        ("x1,x2,size\n1.5,2,3\n", {}, 'as in read_options={"column": "x1:x2"}, or'),
        ("1.5,2\n", {"memory": 1000}, "its budget (memory=)"),
    ],
)
def test_errors_name_arguments_and_leave_the_users_text_alone(text, options, advice):
    name = 'a " --keys b.csv'
    Path(name).write_text(text)
    with pytest.raises((ValueError, MemoryError), match=re.escape(advice)) as caught:
        absindex.build(name, "x.abs", **options)
    assert "memory" in options or r'"a \" --keys b.csv"' in str(caught.value)
    assert "--" not in str(caught.value).replace("--keys b.csv", "")


def test_warnings_name_arguments(rows):
    with warnings.catch_warnings(record=True, action="always") as caught:
        absindex.build(rows[:600], "x.abs", tune_queries=rows[600:700])
        absindex.tune("x.abs")
    said = " ".join(str(warning.message) for warning in caught)
    assert "tune_queries=" in said and "--" not in said
