"""Measuring a recall-against-speed curve in bounded time."""

from collections.abc import Iterator

from curves import Curve, bracket, nines
from machine import THREADS, Record
from searchers import OurSearcher, PeerSearcher, Searcher, Setting

# For each k, the recalls at which ratios are reported. A sweep ends past the last.
LEVELS = {10: (0.95, 0.99), 100: (0.95,)}
REQUESTS = (0.8, 0.85, 0.9, 0.93, 0.94, 0.95, 0.96, 0.98, 0.985, 0.99)
SLOWEST_QPS = 80
WIDEST = 8192


def timed(searcher: Searcher, k: int, point: Record, count: int, seconds: float, threads: int = 1) -> float:
    """The best of at least two passes, in about `seconds`. A slow index gets fewer queries."""
    affordable = int(point["qps"] * seconds)
    count = min(count, max(100, affordable))
    return searcher.search(k, point["setting"], count, threads, min(10, max(2, affordable // count)))["qps"]


def measure(searcher: Searcher, k: int, setting: Setting, count: int) -> Record:
    # Recall always takes the same queries, on every core to save time.
    scored = searcher.search(k, setting, count, THREADS, 1, score=True)
    point = {"setting": setting, "recall": scored["recall"], "qps": scored["qps"] / THREADS}
    return point | {"qps": timed(searcher, k, point, count, 0.2)}


def widths(curve: Curve, narrowest: int, levels: tuple[float, ...]) -> Iterator[int]:
    """Widths to measure, each chosen from the points that the caller has added to `curve` so far."""
    width = narrowest
    while width <= WIDEST:
        yield width
        last = curve[-1]
        # One point draws no line, so a curve that starts above the last level gets a second.
        if (last["recall"] >= levels[-1] and len(curve) > 1) or last["qps"] < SLOWEST_QPS:
            break
        left = nines(levels[-1]) - nines(last["recall"])
        if last["recall"] < 0.7:
            width *= 3
        else:  # the last points cost the most, so do not overshoot by much
            width = round(width * (2 if left > 0.25 else 1.5))
    for level in levels:
        for _ in range(3):  # narrow the gap that a reported speed is interpolated across
            sides = bracket(curve, level)
            if len(sides) < 2 or nines(sides[1]["recall"]) - nines(sides[0]["recall"]) <= 0.35:
                break
            width = round((sides[0]["setting"][0] * sides[1]["setting"][0]) ** 0.5)
            if all(point["setting"][0] != width for point in curve):
                yield width


def sweep_peer(searcher: PeerSearcher, k: int, count: int, narrowest: int, variant: float) -> Curve:
    curve: Curve = []
    for width in widths(curve, narrowest, LEVELS[k]):
        curve.append(measure(searcher, k, [width, variant], count))
    return sorted(curve, key=lambda point: point["setting"])


def sweep_ours(searcher: OurSearcher, k: int, count: int) -> Curve:
    curve = [measure(searcher, k, ["--recall", recall], count) for recall in REQUESTS]
    for recall in (0.7, 0.5):
        if curve[0]["recall"] > 0.9:
            curve.insert(0, measure(searcher, k, ["--recall", recall], count))
    for recall in (0.993, 0.995):  # these queries may fall just short of the top request
        if curve[-1]["recall"] < LEVELS[k][-1]:
            curve.append(measure(searcher, k, ["--recall", recall], count))
    return curve
