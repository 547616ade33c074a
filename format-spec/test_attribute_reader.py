"""Attributes, by the second reader."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np
from absfile import Index
from attributes import read_attributes
from test_reader import FROZEN, run

FOLDER = FROZEN.parent / "attributes"


def lines(path: Path) -> list[dict]:
    return [json.loads(line) for line in path.read_text("utf-8").split("\n") if line]


def test_frozen_values() -> None:
    index, expected = Index.open(FOLDER / "all_types.abs"), {}
    index.verify_checksums()
    for row in lines(FOLDER / "all_types.jsonl"):
        row_id = row.pop("id")
        assert index.key(row_id) == row.pop("key")
        time, score = (
            row["time"] and datetime.fromisoformat(row["time"]),
            row["score"] and float(row["score"]),
        )
        expected[row_id] = row | {"time": time, "score": score}
    assert read_attributes(index) == expected
    assert [it.holds for it in index.columns] == [
        "null",
        "boolean",
        "integer",
        "float",
        "text",
        "timestamp",
    ]


def test_names_without_data() -> None:
    index = Index.open(FOLDER / "lost.abs")
    assert (index.columns, len(index.attribute_names)) == ([], 6)


def test_a_fresh_file_whose_nodes_are_not_in_the_order_of_ids(tmp_path: Path) -> None:
    rng = np.random.default_rng(0)
    rows = [{"n": int(n) or None, "word": f"é{n}"} for n in rng.integers(-50, 50, 3000)]
    np.save(tmp_path / "rows.npy", rng.random((3000, 4), np.float32))
    (tmp_path / "rows.jsonl").write_text("\n".join(map(json.dumps, rows)))
    run(
        "absbuild",
        tmp_path / "rows.npy",
        "--attributes-from",
        tmp_path / "rows.jsonl",
        "-o",
        tmp_path / "x.abs",
    )
    index = Index.open(tmp_path / "x.abs")
    assert index.ids.tolist() != sorted(index.ids.tolist())
    assert read_attributes(index) == dict(enumerate(rows))
