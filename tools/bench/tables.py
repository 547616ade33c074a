"""Markdown tables, and figures set against their goals."""

from collections.abc import Iterable, Sequence

MISSING = "not run"


def table(title: str, head: Sequence[object], rows: Iterable[Sequence[object]], note: str = "") -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (head, ["---"] * len(head), *rows)]
    return "\n\n".join(filter(None, [f"## {title}", "\n".join(lines), note])) + "\n"


def number(value: float | None, spec: str = ",.0f") -> str:
    return MISSING if value is None else format(value, spec)


def ratio(above: float | None, below: float | None) -> float | None:
    return above / below if above is not None and below else None


def at_least(value: float | None, goal: float, spec: str = ".2f") -> str:
    return number(value, spec) + (" **missed**" if value is not None and value < goal else "")


def at_most(value: float | None, goal: float, spec: str = ".2f") -> str:
    return number(value, spec) + (" **missed**" if value is not None and value > goal else "")
