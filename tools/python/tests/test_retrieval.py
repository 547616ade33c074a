"""Own ids, lists, exclusions and groups, in Python and in the tools."""

import json
import subprocess
import time

import faiss
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import absindex

IDS = 2**62 - np.arange(600) * 5


def run(line):
    return subprocess.run(line.split(), check=True, capture_output=True, text=True).stdout


@pytest.fixture
def shop(rows):
    attributes = {"page": np.arange(600) // 20, "tags": [["new", f"t{row % 3}"] for row in range(600)]}
    absindex.build(rows[:600], "shop.abs", ids=IDS, keys=map("k{}".format, range(600)), attributes=attributes)
    return absindex.open("shop.abs")


def test_ids_come_back_and_are_taken(shop, rows):
    assert shop.has_user_ids and shop.search(rows[9], 1)[0].tolist() == [IDS[9]]
    assert_array_equal(shop.vectors(IDS[:3]), rows[:3])
    assert_array_equal(shop.search_all(1, radius=0.0)[0], IDS[:, None])
    with pytest.raises(ValueError, match="ids and no mask"):
        shop.allow(np.ones(600, bool))
    absindex.upsert("shop.abs", rows[700:701], ids=IDS[:1], keys=["new"], remove=IDS[1:2], attributes=[{"page": 1, "tags": []}])
    assert shop.reload() and len(shop) == 599 and shop.keys(IDS[0]) == "new"
    run("absdump shop.abs --vectors v.npy --ids i.npy")
    assert_array_equal(np.load("i.npy"), [*IDS[2:], IDS[0]])
    assert_array_equal(np.load("v.npy"), [*rows[2:600], rows[700]])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"ids": [1, 1]}, "two rows have the id 1"),
        ({"ids": [1, -2]}, "ids must be from 0"),
        ({"attributes": {"tags": [["a", 1], []]}}, "only integers or only text"),
        ({"attributes": {"tags": [["a"], [1]]}}, "lists of text in other rows"),
        ({"attributes": {"tags": [["a"], "b"]}}, "lists of text in other rows"),
        ({"attributes": {"tags": [[0.5], []]}}, "only integers or only text"),
    ],
)
def test_bad_ids_and_lists_are_refused(rows, folder, options, reason):
    with pytest.raises(ValueError, match=reason):
        absindex.build(rows[:2], "bad.abs", **options)
    assert not list(folder.iterdir())


def test_a_column_of_ids_is_no_key_and_faiss_keeps_its_labels(rows):
    frame = pd.DataFrame({"id": IDS[:50], "vector": list(rows[:50])})
    frame.to_parquet("rows.parquet")
    labelled = faiss.IndexIDMap(faiss.IndexFlatL2(16))
    labelled.add_with_ids(rows[:50], IDS[:50])
    faiss.write_index(labelled, "rows.faiss")
    for source, column in [(frame, "id"), ("rows.parquet", "id"), ("rows.faiss", "label")]:
        absindex.build(source, "rows.abs", id_column=column)
        index = absindex.open("rows.abs")
        assert (index.ids().tolist(), index.has_keys, index.columns) == (IDS[:50].tolist(), False, {})


def test_each_query_has_its_own_exclusions_and_condition(shop, queries):
    ranked = shop.search(queries[:3], 600)[0]
    exclude = [ranked[0, :100], shop.keys(ranked[1, :2]), []]
    assert_array_equal(shop.search(queries[:3], 2, exclude=exclude)[0], [ranked[0, 100:102], ranked[1, 2:4], ranked[2, :2]])
    assert_array_equal(shop.search(queries[0], 2, exclude=[int(ranked[0, 0]), -1])[0], ranked[0, 1:3])
    found = shop.search(queries[:3], where=["page = ?", "page = ?", "array_has(tags, ?)"], params=[[1], [2], ["t0"]])[0]
    values = shop.attributes(found)
    assert values["page"][:2] == [[1] * 10, [2] * 10] and values["tags"][2] == [["new", "t0"]] * 10
    with pytest.raises(ValueError, match="2 lists for 3 queries"):
        shop.search(queries[:3], exclude=[[], []])
    with pytest.raises(TypeError, match="a list of ids or keys for each query"):
        shop.search(queries[:3], exclude=[1, 2, 3])


def test_the_tools_exclude_and_group_as_python_does(shop, queries):
    np.save("q.npy", queries[:2])
    seen = shop.search(queries[:2], 3)[0]
    np.save("seen.npy", seen)
    with open("seen.jsonl", "w") as file:
        print(json.dumps(seen[0].tolist()), json.dumps(shop.keys(seen[1])), sep="\n", file=file)
    expected = shop.search(queries[:2], exclude=seen, group_by="page")[0]
    assert all(len(set(pages)) == 10 for pages in shop.attributes(expected)["page"])
    for name in ("seen.npy", "seen.jsonl"):
        run(f"abssearch shop.abs q.npy --exclude {name} --group-by page -o found.npy")
        assert_array_equal(np.load("found.npy"), expected)
    assert run("abssearch shop.abs --key k4 -k 1 --show tags") == f'0\t0\t{IDS[4]}\t0.0\tk4\t["new","t1"]\n'
    run("absbuild shop.abs --drop-attributes tags -o shop.abs")
    assert absindex.open("shop.abs").columns == {"page": "integer"}


def test_no_pattern_takes_long(rows):
    absindex.build(rows[:1], "long.abs", attributes={"s": ["a" * 200_000]})
    start = time.process_time()
    for pattern in ("%a" * 2000 + "%b%", "%" + "a" * 20_000 + "b%", "%" + "a_" * 63 + "b%"):
        assert not len(absindex.open("long.abs").where("s like ?", [pattern]))
    # Backtracking would take minutes.
    assert time.process_time() - start < 20
