"""Translates a parsed filter to a condition on the attributes of a store's index."""

import math
import operator
import sys
from collections.abc import Callable
from datetime import datetime
from typing import Any

from .._progress import warn_caller
from ._filter import Joint, Test
from ._metadata import FAMILIES, LIST_FAMILIES, Fields, attribute_type, columns_of, family_of

COMPARISONS: dict[str, tuple[str, Callable[[Any, Any], bool]]] = {
    "$gt": (">", operator.gt),
    "$gte": (">=", operator.ge),
    "$lt": ("<", operator.lt),
    "$lte": ("<=", operator.le),
}


class Translation:
    """The `condition` and the `params` of a filter.

    A test passes a document if any value of the field does, so it fails one that lacks the field. A filter that
    probably does not mean what it says gives a warning, or an error if it is to delete documents.
    """

    def __init__(self, wanted: Test | Joint, fields: Fields, *, deletes: bool = False) -> None:
        self._fields, self._index, self._deletes = fields, fields.index, deletes
        self.params: list[object] = []
        self.condition = self._translate(wanted, is_negated=False)

    def _translate(self, node: Test | Joint, is_negated: bool) -> str:
        if isinstance(node, Test):
            self._check_types(node, is_negated)
            if self._deletes:
                self._check_deletion(node, is_negated)
            return self._test(node)
        if node.word == "not":
            return f"not {self._translate(node.parts[0], not is_negated)}"
        parts = [self._translate(part, is_negated) for part in node.parts]
        if not parts:
            if self._deletes:
                raise ValueError("the filter has an empty $and, $or or $not, or an empty filter inside one")
            return "true" if node.word == "and" else "false"
        return parts[0] if len(parts) == 1 else f"({f' {node.word} '.join(parts)})"

    def _families(self, field: str) -> set[str]:
        return set(self._fields.field(field).families)

    def _check_types(self, test: Test, is_negated: bool) -> None:
        field, held = test.field, self._families(test.field)
        asked = {family_of(value) for value in test.operands if value is not None}
        if "times" in asked and self._fields.instants(field):
            held.add("times")
        outer, _, inner = field.rpartition(".")
        if not held and outer and (plain := self._families(outer)) and "objects" not in plain:
            doubt = f"{outer!r} holds {_named(plain)}, and has no field {inner!r}; operators begin with $, as in $gte"
        # A value of the wrong type matches nothing, so its negation passes every document. Without a negation,
        # the test is in doubt only if the field has one type and no value has that type.
        elif held and asked - held and (is_negated or (len(held) == 1 and not asked & held)):
            doubt = f"{field!r} holds {_named(held)}, which never match the {_named(asked - held)} in the filter"
        else:
            return
        if self._deletes:
            raise ValueError(doubt)
        warn_caller(doubt)

    def _check_deletion(self, test: Test, is_negated: bool) -> None:
        field = test.field
        if is_negated and not test.operands:
            raise ValueError(f"the filter has an empty list for {field!r}, and so would keep no document")
        if test.is_bare_list and self._fields.field(field).has_lists:
            raise ValueError(f'{field!r} holds lists, and a filter cannot match a whole list; use {{"$in": [...]}}')
        passes_lacking = is_negated != (None in test.operands)
        if passes_lacking and len(self._index) and not self._families(field) - {"objects"}:
            warn_caller(f"no document has a value in {field!r}, so its test in the filter passes all of them")

    def _test(self, test: Test) -> str:
        columns, parts = columns_of(self._index, test.field), []
        values = [value for value in test.operands if value is not None]
        for holds, column in columns.items():
            alike = [value for value in values if family_of(value) == (FAMILIES | LIST_FAMILIES)[holds]]
            # The test for null makes the result false, and not unknown, so that `not` can invert it.
            if holds in LIST_FAMILIES:
                if alike and test.operator not in COMPARISONS:
                    self.params.append([value for value in alike if attribute_type(value)])
                    parts.append(f"{column} is not null and array_has_any({column}, ?)")
            elif alike and (comparison := self._comparison(test.operator, alike)):
                parts.append(f"{column} is not null and {column} {comparison}")
        unindexed: list[tuple[Any, str]] = self._fields.field(test.field).unindexed
        times = self._fields.instants(test.field) if any(isinstance(value, datetime) for value in values) else []
        items = self._fields.items(test.field) if test.operator in COMPARISONS else []
        passes = _predicate(test.operator, values)
        if passing := [encoded for value, encoded in [*unindexed, *times, *items] if passes(value)]:
            parts.append(self._has_metadata(passing))
        if None in test.operands:
            lacking = [f"{column} is null" for column in columns.values()]
            if unindexed:
                lacking.append(f"not {self._has_metadata([encoded for _, encoded in unindexed])}")
            parts.append(" and ".join(lacking) or "true")
        return f"({' or '.join(parts) or 'false'})"

    def _has_metadata(self, encoded: list[str]) -> str:
        self.params.append(list(dict.fromkeys(encoded)))
        return "metadata in ?"

    def _comparison(self, name: str, values: list[Any]) -> str | None:
        """Bind the values for a test of one attribute. None means that no value of it can pass."""
        if name not in COMPARISONS:
            storable = [value if attribute_type(value) else _nearest_float(value) for value in values]
            if equal := [stored for stored, value in zip(storable, values, strict=True) if stored == value]:
                self.params.append(equal)
                return "in ?"
            return None
        (sign, holds), value = COMPARISONS[name], values[0]
        if attribute_type(value) is None and (nearest := _nearest_float(value)) is not None:
            # No attribute has a number between the two, so only the float itself is in question.
            sign, value = sign[0] + ("=" if holds(nearest, value) else ""), nearest
        self.params.append(value)
        return f"{sign} ?"


def _nearest_float(value: int | str) -> float | None:
    if isinstance(value, str):
        return None
    return float(value) if abs(value) <= sys.float_info.max else math.inf if value > 0 else -math.inf


def _predicate(name: str, values: list[Any]) -> Callable[[Any], bool]:
    if name in COMPARISONS:
        (_, holds), family = COMPARISONS[name], family_of(values[0])
        return lambda value: family_of(value) == family and holds(value, values[0])
    wanted = {(family_of(value), value) for value in values}
    return lambda value: (family_of(value), value) in wanted


def _named(families: set[str]) -> str:
    return " and ".join(sorted(families))
