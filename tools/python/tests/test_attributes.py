"""Attributes from frames, dicts and the files that other libraries write."""

import uuid
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

import absindex

VECTORS = [[0.5, 1.5], [2.5, 3.5], [4.5, 5.5], [6.5, 7.5]]
NOON = datetime(2024, 2, 29, 12, 0, 0, 250000, UTC)
COLUMNS = {
    "year": [2020, None, -3, 2**53 + 1],
    "score": [None, 0.1, 2.0, -1e300],
    "draft": [True, False, None, True],
    "text": ['a "b", c\nd', "NA", "007", None],
    "seen": [NOON, None, datetime(1969, 1, 1, tzinfo=UTC), NOON],
}
TYPES = dict(zip(COLUMNS, ["integer", "float", "boolean", "text", "timestamp"], strict=True))
TABLE = pa.table({"id": list("abcd"), "x0": [v[0] for v in VECTORS], "x1": [v[1] for v in VECTORS], **COLUMNS})
WRITERS = {
    "arrow.parquet": lambda table, path: pq.write_table(table, path, row_group_size=3),
    "spark.parquet": lambda table, path: pq.write_table(table, path, use_deprecated_int96_timestamps=True),
    "polars.parquet": lambda table, path: pl.from_arrow(table).write_parquet(path),
    "arrow.feather": lambda table, path: pa.feather.write_feather(table, path, chunksize=3),
    "polars.arrow": lambda table, path: pl.from_arrow(table).write_ipc(path),
    "polars.csv": lambda table, path: pl.from_arrow(table).write_csv(path),
    "pandas.tsv": lambda table, path: table.to_pandas(types_mapper=pd.ArrowDtype).to_csv(path, sep="\t"),
    "polars.jsonl": lambda table, path: pl.from_arrow(table).write_ndjson(path),
}
FRAMES = {
    "arrow": lambda table: table,
    "polars": pl.from_arrow,
    "pandas": lambda table: table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get),
}


def stored(path="x.abs"):
    index = absindex.open(path)
    index.verify()
    return index.columns, index.attributes(index.ids())


def source(name, table):
    if name in FRAMES:
        return FRAMES[name](table)
    WRITERS[name](table, name)
    return name


@pytest.mark.parametrize("name", [*WRITERS, *FRAMES])
def test_every_route_gives_the_same_file(name, folder):
    absindex.build(VECTORS, "x.abs", keys=list("abcd"), attributes=COLUMNS)
    assert stored() == (TYPES, COLUMNS)
    absindex.build(source(name, TABLE), "named.abs", attributes=list(COLUMNS))
    beside = {"attributes" if name in FRAMES else "attributes_from": source(name, TABLE.select(list(COLUMNS)))}
    absindex.build(VECTORS, "beside.abs", keys=list("abcd"), **beside)
    assert len({(folder / path).read_bytes() for path in ("x.abs", "named.abs", "beside.abs")}) == 1

    # An update takes the same columns unasked. The text of this row alone would pass for a null.
    absindex.upsert("x.abs", source(name, TABLE.slice(1, 1)))
    assert stored() == (TYPES, {name: [*cells[:1], *cells[2:], cells[1]] for name, cells in COLUMNS.items()})


@pytest.mark.parametrize("name", ["arrow.parquet", "arrow.feather", "arrow"])
def test_rarer_types(name):
    midnight, token = datetime(2024, 2, 29, tzinfo=UTC), uuid.UUID(int=5)
    cases = {
        "date": (pa.array([None, date(2024, 2, 29)]), midnight),
        "seconds": (pa.array([None, midnight], pa.timestamp("s", "Asia/Tokyo")), midnight),
        "nanoseconds": (pa.array([None, -1], pa.timestamp("ns")), datetime(1969, 12, 31, 23, 59, 59, 999999, UTC)),
        "decimal": (pa.array([None, Decimal("-1.25")]), -1.25),
        "unsigned": (pa.array([None, 2**32 - 1], pa.uint32()), 2**32 - 1),
        "category": (pa.array([None, "de"]).dictionary_encode(), "de"),
        "uuid": (pa.array([None, token.bytes], pa.uuid()), str(token)),
        "nan": (pa.array([np.nan, 0.5], pa.float32()), 0.5),
        "nothing": (pa.nulls(2), None),
    }
    table = pa.table({name: column for name, (column, _) in cases.items()})
    absindex.build(VECTORS[:2], "x.abs", **{"attributes" if name in FRAMES else "attributes_from": source(name, table)})
    assert stored()[1] == {name: [None, value] for name, (_, value) in cases.items()}


@pytest.mark.parametrize("name", ["arrow.parquet", "arrow.feather", "polars.jsonl"])
def test_nested_fields_are_columns_and_so_are_lists(name):
    table = pa.table({"v": VECTORS[:3], "meta": [{"year": 1}, None, {"year": None}], "tags": [["a"], [], None]})
    absindex.build(source(name, table), "x.abs", attributes=["meta.year", "tags"])
    assert absindex.open("x.abs").ids("meta.year is null").tolist() == [1, 2]
    assert absindex.open("x.abs").attributes([0, 1, 2], "tags") == {"tags": [["a"], [], None]}
    with pytest.raises(ValueError, match="yaer"):
        absindex.build(name, "y.abs", attributes="yaer")


def test_numpy_columns_and_a_dict_for_each_row():
    columns = {"time": np.array(["2024-02-29T12:00:00.25", "NaT"], "datetime64[ns]"), "zip:text": np.array([7, 8])}
    absindex.build(VECTORS[:2], "x.abs", attributes=columns)
    absindex.append("x.abs", VECTORS[2:], attributes=[{"time": NOON, "zip": "09"}, {"new": np.float32(1)}])
    expected = {"time": [NOON, None, NOON, None], "zip": ["7", "8", "09", None], "new": [None, None, None, 1.0]}
    assert stored()[1] == expected
    absindex.build("x.abs", "x.abs", attributes=pd.Series(list("abcd"), name="time"))
    assert stored()[1] == expected | {"time": list("abcd")}
    for error, wrong in [(TypeError, [b"", b""]), (TypeError, "ab"), (ValueError, [1, "a"]), (ValueError, [1, 2**63])]:
        with pytest.raises(error):
            absindex.build(VECTORS[:2], "y.abs", attributes={"a": wrong})


def test_search_show_and_remove():
    absindex.build(TABLE, "x.abs", attributes=list(COLUMNS))
    index, tokyo = absindex.open("x.abs"), NOON.astimezone(timezone(timedelta(hours=9)))
    ids, _ = index.search(
        VECTORS[::3], 3, where="seen = :time and year in :years", params={"time": tokyo, "years": [2020]}
    )
    assert index.attributes(ids, "year") == {"year": [[2020, None, None]] * 2}
    assert index.attributes(2, ["text", "draft"]) == {"text": "007", "draft": None}
    assert index.ids("text = ?", ["x' or 'a' = 'a"]).size == 0
    assert index.where("draft") is index.where("draft")
    assert index.search_radius(VECTORS[0], 99, where="draft", allow=["d", "b"])[0].tolist() == [3]
    own = [index.allow([0, 1]), index.allow([2, 3])]
    assert index.search(VECTORS[:2], 1, where="draft", allow=own)[0].tolist() == [[0], [3]]
    with pytest.raises(ValueError, match=r'character 11: there is no attribute "yaer"; the index has "year", "score"'):
        index.where("draft and yaer > 1")
    with pytest.raises(ValueError, match="none is given"):
        index.search(VECTORS[0], params=[1])

    absindex.remove("x.abs", where="year > ?", params=[0])
    assert (len(index.where("draft")), index.reload(), len(index.where("draft"))) == (2, True, 0)
    assert index.ids().tolist() == [1, 2]
