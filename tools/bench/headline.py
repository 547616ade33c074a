"""The timings behind the ratios, taken in turn because a machine's speed drifts."""

from collections.abc import Collection, Mapping

from curves import Curve, best_curve, bracket, nearest, speed, value_at
from machine import THREADS, Record
from peers import PEERS
from searchers import Searcher
from sweep import timed

ROUNDS = 3


def rivals(curves: Mapping[str, list[Curve]], level: float, ours: str, peers: Collection[str]) -> list[str]:
    """Our index, the fastest of the peers, and those that drift could have hidden behind it."""
    speeds = {name: speed(found, level) or 0 for name, found in curves.items() if name in peers}
    ranked = sorted(speeds, key=speeds.__getitem__, reverse=True)
    close = {name for name in ranked[:3] if speeds[name] >= 0.65 * speeds[ranked[0]]}
    return sorted({ours} & curves.keys() | close)


def duel(
    searchers: Mapping[str, Searcher],
    curves: Mapping[str, list[Curve]],
    request: tuple[int, float],
    count: int,
    threads: int,
    sides: tuple[str, Collection[str]] = ("absindex", PEERS),
) -> dict[str, float | None]:
    """Each rival's speed at a level, from new timings of its points on either side."""
    k, level = request
    brackets = {name: bracket(best_curve(curves[name], level), level) for name in rivals(curves, level, *sides)}
    again = {name: [point | {"qps": 0.0} for point in points] for name, points in brackets.items()}
    for _ in range(ROUNDS):
        for name, points in brackets.items():
            for point, new in zip(points, again[name], strict=True):
                new["qps"] = max(new["qps"], timed(searchers[name], k, point, count, 0.2, threads))
    return {name: value_at(points, level) for name, points in again.items()}


def scaling(searcher: Searcher, curves: list[Curve], count: int, rounds: int) -> Record:
    """Speed on one thread and on two, at the setting nearest to recall 0.95."""
    point = nearest(curves, 0.95)
    best = {1: 0.0, THREADS: 0.0}
    for _ in range(rounds):
        for threads in (1, THREADS):
            best[threads] = max(best[threads], timed(searcher, 10, point, count, 0.6, threads))
    return {"recall": point["recall"], "one": best[1], "two": best[THREADS]}
