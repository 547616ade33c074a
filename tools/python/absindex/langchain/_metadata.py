"""Documents' metadata as attributes, and filters on it as conditions.

Metadata has no schema, so a field gets an attribute for each type that it occurs in, such as `integer.page`.
"""

from collections.abc import Container, Iterator, Mapping
from typing import Any

COMPARISONS = {"$eq": "=", "$gt": ">", "$gte": ">=", "$lt": "<", "$lte": "<="}
NEGATIONS = {"$ne": "$eq", "$nin": "$in"}
# The types that a value of each can be compared with.
FAMILIES = (("boolean",), ("integer", "float"), ("text",))


def _type_of(value: object) -> str | None:
    if isinstance(value, bool):
        return "boolean"
    if isinstance(value, int):
        return "integer" if -(2**63) <= value < 2**63 else None
    return "float" if isinstance(value, float) else "text" if isinstance(value, str) else None


def fields(metadata: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    """The attribute and the value of each field that can be filtered on. Nested ones are `outer.inner`."""
    for name, value in metadata.items():
        if isinstance(value, Mapping):
            yield from fields(value, f"{prefix}{name}.")
        elif holds := _type_of(value):
            yield f"{holds}.{prefix}{name}", value


class Translation:
    """The `condition` and the `params` of a filter. A test of a field that a document lacks is false."""

    def __init__(self, wanted: Mapping[str, Any], columns: Container[str]) -> None:
        self._columns = columns
        self.params: list[object] = []
        self.condition = self._all(wanted)

    def _all(self, wanted: object) -> str:
        if not isinstance(wanted, Mapping):
            raise TypeError(f'a filter is a dict such as {{"year": {{"$gte": 2020}}}}, not {wanted!r}')
        return _joined("and", [self._entry(str(name), test) for name, test in wanted.items()])

    def _entry(self, name: str, test: Any) -> str:
        if name in ("$and", "$or"):
            return _joined(name[1:], [self._all(part) for part in _listed(name, test)])
        if name == "$not":
            return f"not {self._all(test)}"
        if name.startswith("$"):
            raise ValueError(f"{name!r} cannot join filters; use $and, $or or $not")
        if not isinstance(test, Mapping):
            return self._test(name, "$in" if isinstance(test, list | tuple | set) else "$eq", test)
        parts = [
            self._test(name, key, value) if str(key).startswith("$") else self._entry(f"{name}.{key}", value)
            for key, value in test.items()
        ]
        return _joined("and", parts)

    def _test(self, field: str, operator: str, value: Any) -> str:
        if operator in NEGATIONS:
            return f"not {self._test(field, NEGATIONS[operator], value)}"
        if operator not in (*COMPARISONS, "$in"):
            raise ValueError(f"unknown operator {operator!r}; use {', '.join([*COMPARISONS, '$in', *NEGATIONS])}")
        values = _listed(operator, value) if operator == "$in" else [value]
        if odd := [it for it in values if _type_of(it) is None and (it is not None or operator not in ("$eq", "$in"))]:
            raise TypeError(f"{field!r} can be compared with strings, numbers and booleans, not with {odd[0]!r}")
        parts, absent = [], []
        for family in FAMILIES:
            alike = [it for it in values if _type_of(it) in family]
            # Only names that the index has come into the text, and those in quotes.
            for name in (f"{holds}.{field}" for holds in family if f"{holds}.{field}" in self._columns):
                column = '"' + name.replace('"', '""') + '"'
                absent.append(f"{column} is null")
                if alike:
                    self.params.append(alike if operator == "$in" else alike[0])
                    parts.append(f"{column} is not null and {column} {COMPARISONS.get(operator, 'in')} ?")
        if any(it is None for it in values):
            parts.append(" and ".join(absent) or "true")
        return f"({' or '.join(parts) or 'false'})"


def _listed(operator: str, value: object) -> list[Any]:
    if not isinstance(value, list | tuple | set):
        raise TypeError(f"{operator} takes a list, not {value!r}")
    return list(value)


def _joined(joint: str, parts: list[str]) -> str:
    if len(parts) == 1:
        return parts[0]
    return f"({f' {joint} '.join(parts)})" if parts else "true" if joint == "and" else "false"
