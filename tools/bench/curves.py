"""Reading speeds off curves. A curve is a list of points, each with `setting`, `recall` and `qps`."""

import math
from collections.abc import Sequence

from machine import Record

Curve = list[Record]


def nines(recall: float) -> float:
    """The scale on which log speed is nearly straight: 1 at recall 0.9, 2 at 0.99."""
    return -math.log10(max(1 - recall, 1e-4))


def bracket(curve: Curve, level: float) -> Curve:
    """The points on either side of a level: one if the curve starts above it, none if it never gets there."""
    above = [point for point in curve if point["recall"] >= level]
    below = [point for point in curve if point["recall"] < level]
    if not above:
        return []
    high = min(above, key=lambda point: (point["recall"], -point["qps"]))
    return [max(below, key=lambda point: (point["recall"], point["qps"])), high] if below else [high]


def value_at(curve: Curve, level: float, key: str = "qps") -> float | None:
    """Interpolate in log space; never extrapolate."""
    points = bracket(curve, level)
    if len(points) < 2:
        return points[0][key] if points else None
    low, high = points
    share = (nines(level) - nines(low["recall"])) / (nines(high["recall"]) - nines(low["recall"]))
    return low[key] * (high[key] / low[key]) ** share


def best_curve(curves: Sequence[Curve], level: float) -> Curve:
    """Of one index's curves, the fastest at a level."""
    return max(curves, key=lambda curve: value_at(curve, level) or 0)


def speed(curves: Sequence[Curve], level: float) -> float | None:
    return value_at(best_curve(curves, level), level)


def nearest(curves: Sequence[Curve], level: float) -> Record:
    return min(best_curve(curves, level), key=lambda point: abs(nines(point["recall"]) - nines(level)))
