"""Random conditions over random tables give the rows that DuckDB gives."""

import random

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import absindex

LETTERS = "abAB%_\\'éÉßİσΣ日😀\n"
SCHEMA = pa.schema(
    [("id", pa.int64()), ("key", pa.string()), ("n", pa.int64()), ("s", pa.string())]
    + [("tags", pa.list_(pa.string())), ("codes", pa.list_(pa.int64()))]
)


class Maker:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.words = [self.word() for _ in range(8)]

    def word(self, letters=LETTERS):
        return "".join(self.rng.choices(letters, k=self.rng.randrange(5)))

    def or_null(self, value):
        return None if self.rng.random() < 0.15 else value

    def items(self, choices):
        return [self.or_null(self.rng.choice(choices)) for _ in range(self.rng.randrange(4))]

    def table(self, count):
        rows = [
            {"id": row_id, "key": "k" + self.word(), "n": self.or_null(self.rng.randrange(9))}
            | {"s": self.or_null(self.word())}
            | {"tags": self.or_null(self.items(self.words)), "codes": self.or_null(self.items(range(-2, 4)))}
            for row_id in self.rng.sample(range(1000), count)
        ]
        return pa.Table.from_pylist(rows, SCHEMA)

    def test(self):
        rng = self.rng
        column, choices = rng.choice([("tags", self.words), ("codes", range(-3, 5))])
        escape = rng.choice(["", "", "\\", "a"])
        # DuckDB refuses an escape at the end only if it gets that far.
        pattern = self.word(LETTERS + "%%%%__").rstrip(escape or "!") if escape else self.word(LETTERS + "%%%%__")
        like = f"{rng.choice(['s', 's', 'key'])} {rng.choice(['like', 'not like', 'ilike', 'not ilike'])}"
        return rng.choice(
            [
                f"array_has({column}, {literal(self.or_null(rng.choice(choices)))})",
                f"array_has_any({column}, {literal(self.items(choices))})",
                f"array_has_all({column}, {literal(self.items(choices))})",
                f"{like} {literal(self.or_null(pattern))}" + (f" escape {literal(escape)}" if escape else ""),
                f"{like} {literal('%' + self.word() + '%')}",
                f"{rng.choice(['tags', 'codes', 's', 'key'])} is {rng.choice(['', 'not '])}null",
                f"id {rng.choice(['<', '>=', '!='])} {rng.choice([rng.randrange(1000), 'n'])}",
                f"key {rng.choice(['<', '=', '>='])} {literal('k' + self.word())}",
                f"n {rng.choice(['in', 'not in'])} (1, {literal(self.or_null(5))})",
            ]
        )

    def condition(self, depth):
        if depth == 0 or self.rng.random() < 0.3:
            return self.rng.choice(["", "not "]) + self.test()
        joint = self.rng.choice([" and ", " or "])
        return self.rng.choice(["", "not "]) + f"({joint.join(self.condition(depth - 1) for _ in range(2))})"


def literal(value):
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    return "null" if value is None else "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value)


@pytest.mark.parametrize("source", ["memory", "rows.parquet", "rows.arrow", "rows.jsonl"])
def test_conditions_agree(source):
    maker, database = Maker(source), duckdb.connect()
    table = maker.table(300)
    database.register("rows", table)
    whole = table.append_column("vector", pa.array(np.random.default_rng(0).normal(size=(300, 2)).tolist()))
    if source == "rows.jsonl":
        database.from_arrow(whole).query("whole", "copy whole to 'rows.jsonl'")
    elif source != "memory":
        (pa.parquet.write_table if source.endswith("parquet") else pa.feather.write_feather)(whole, source)
    names = ["n", "s:text", "tags", "codes"]
    absindex.build(whole if source == "memory" else source, "rows.abs", attributes=names, id_column="id")
    index = absindex.open("rows.abs")
    ids = table["id"].to_pylist()
    assert index.attributes(ids) == {name: table[name].to_pylist() for name in ["n", "s", "tags", "codes"]}
    sizes = set()
    for _ in range(400):
        condition = maker.condition(2)
        expected = sorted(row_id for (row_id,) in database.sql(f"select id from rows where {condition}").fetchall())
        assert sorted(index.ids(condition).tolist()) == expected, condition
        sizes.add(len(expected))
    assert len(sizes) > 80
