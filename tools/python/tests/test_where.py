"""Conditions against SQLite, on random tables and expressions."""

import random
import sqlite3
from datetime import datetime, timedelta

import numpy as np
import pytest
from test_package import tool

import absindex

INTEGERS = [0, 1, -1, 2, 2**53, 2**53 + 1, 2**63 - 1, -(2**63)]
FLOATS = [0.0, -0.0, 0.5, 1.0, -1.5, 2.0**53, 2.0**63, 1e300, 5e-324, float("inf"), float("-inf"), float("nan")]
TEXTS = ["", "a", "A", "ab", "it's", '"', "é", "\U0001f600", "\uffff", "a\tb\n", "null", "1", "?", "--", "\\"]
# Columns by the values that they can be compared with. Some have names that are words of SQL.
FAMILIES = {"number": ["year", "key", "score"], "text": ["text", "user"], "flag": ["draft", "seen"], "time": ["date"]}


def draw_value(draw, column):
    """Some values are common and some rare, so that rows are found both by list and by bitset."""
    is_common = draw.random() < 0.5
    if column == "year":
        return draw.choice(INTEGERS) if is_common else draw.randrange(-200, 200)
    if column == "key":
        return draw.randrange(-200, 200)
    if column == "score":
        return draw.choice(FLOATS) if is_common else draw.randrange(-400, 400) / 2
    if column in FAMILIES["text"]:
        return "".join(draw.choices(TEXTS, k=1 if is_common else 2))
    if column in FAMILIES["flag"]:
        return is_common
    return datetime(1969, 12, 31, 23, 58) + timedelta(seconds=draw.randrange(400) / 2)


def for_sqlite(value):
    """It has no timestamps, and text of one format sorts as they do."""
    return value.isoformat(" ", "microseconds") if isinstance(value, datetime) else value


class Expression:
    def __init__(self, draw, may_bind):
        self.draw, self.may_bind, self.params = draw, may_bind, []
        self.text = self.condition(draw.randrange(4))

    def value(self, family):
        value = None if self.draw.random() < 0.06 else draw_value(self.draw, self.draw.choice(FAMILIES[family]))
        if self.may_bind and self.draw.random() < 0.4:
            self.params.append(value)
            return "?"
        if isinstance(value, str | datetime):
            return "'" + for_sqlite(value).replace("'", "''") + "'"
        return {"None": "null", "nan": "NULL", "inf": "1e999", "-inf": "-1e999"}.get(repr(value), repr(value))

    def operand(self, family, share_of_columns):
        column = self.draw.choice(FAMILIES[family])
        if self.draw.random() < share_of_columns:
            return self.draw.choice([column, column, column.upper(), f'"{column}"', f"({column})"])
        return self.value(family)

    def condition(self, depth):
        choice = self.draw.choice
        if depth > 0:
            parts = [self.condition(self.draw.randrange(depth)) for _ in range(self.draw.randrange(2, 4))]
            text = parts[0] + "".join(choice([" and ", " AND ", " or ", "\nor not "]) + part for part in parts[1:])
            return choice(["({})", "not ({})", "{}"]).format(text)
        family, negation = choice(["number", "number", "number", "text", "text", "flag", "time"]), choice(["", "not "])
        # Two literals are not known to be times.
        left = self.operand(family, 1 if family == "time" else 0.9)
        form = self.draw.randrange(8)
        if form == 0:
            return f"{left} is {negation}null"
        if form == 1:
            return f"{left} {negation}between {self.operand(family, 0.1)} and {self.operand(family, 0.1)}"
        if form == 2:
            return f"{left} {negation}in ({', '.join(self.operand(family, 0.1) for _ in range(choice([0, 1, 2, 5])))})"
        if form < 6 and family == "flag":
            return choice([f"{negation}{left}", f"{left} is {negation}true", f"{left} is {negation}false"])
        return f"{left} {choice(['=', '=', '=', '==', '!=', '<>', '<', '<=', '>', '>='])} {self.operand(family, 0.15)}"


def make_tables(draw, rows):
    """The same rows in SQLite, in an index with a patch, and in their fold. Some are removed."""
    table = {}
    for column in (column for family in FAMILIES.values() for column in family):
        nulls = draw.choice([0, 0, 0.01, 0.3, 0.99, 1])
        table[column] = [None if draw.random() < nulls else draw_value(draw, column) for _ in range(rows)]
    database = sqlite3.connect(":memory:")
    database.execute(f"create table t(id, {', '.join(table)})")
    cells = [(row, *(for_sqlite(column[row]) for column in table.values())) for row in range(rows)]
    database.executemany(f"insert into t values (?{', ?' * len(table)})", cells)

    vectors, split = np.random.default_rng(rows).random((rows, 2), np.float32), rows * 4 // 5
    first, later = ({name: cells[part] for name, cells in table.items()} for part in (slice(split), slice(split, rows)))
    gone = draw.sample(range(split), split // 10)
    absindex.build(vectors[:split], "a.abs", attributes=first)
    absindex.append("a.abs", vectors[split:], attributes=later, remove=gone, patch="p.abs")
    absindex.build(["a.abs", "p.abs"], "folded.abs")
    database.executemany("delete from t where id = ?", [(row,) for row in gone])
    return database, absindex.open(["a.abs", "p.abs"]), absindex.open("folded.abs")


@pytest.mark.parametrize(("seed", "rows"), list(enumerate([2, 7, 64, 80, 300, 900, 1500, 1500, 2500, 2500])))
def test_conditions_select_the_rows_that_sqlite_does(seed, rows):
    draw, shares = random.Random(seed), []
    database, chain, folded = make_tables(draw, rows)
    folded.verify()
    for trial in range(600):
        is_for_tool = trial % 100 == 0
        expression = Expression(draw, may_bind=not is_for_tool)
        text, params = expression.text, expression.params
        query = database.execute(f"select id from t where {text} order by id", list(map(for_sqlite, params)))
        expected = [row for (row,) in query]
        for index in chain, folded:
            assert index.ids(text, params).tolist() == expected, (text, params)
            assert len(index.where(text, params)) == len(expected)
        if trial % 20 == 0:
            ids, _ = chain.search([0.5, 0.5], rows, where=text, params=params, exact=True)
            assert sorted(ids) == expected
        if is_for_tool:
            output = tool("abssearch", "folded.abs", "--id", str(rows - 1), "-k", str(rows), "--where", text)
            assert output.returncode == 0, output.stderr
            assert sorted(int(line.split("\t")[2]) for line in output.stdout.splitlines()) == expected
        shares.append(len(expected) / len(folded))
    if rows >= 900:
        assert sum(0 < share < 1 / 64 for share in shares) > 10
        assert sum(0.1 < share < 0.9 for share in shares) > 50
