"""The results of run.py as Markdown."""

from collections.abc import Callable
from statistics import geometric_mean
from typing import Any

from bench import OURS
from curves import speed
from dataset import SETS
from machine import MIB, Record
from peers import PEERS
from tables import MISSING, at_least, at_most, number, ratio, table

LABELS = {
    "absindex": "absindex",
    "absindex-node": "absindex --codes node",
    "hnswlib": "hnswlib M=16",
    "hnswlib-m32": "hnswlib M=32",
    "faiss": "FAISS HNSW",
    "usearch": "USearch",
    "symphonyqg": "SymphonyQG",
    "scann": "ScaNN",
}
TIMES = ("open_ms", "first_ms")


def get(record: Any, *keys: str) -> Any:
    """A nested value, or None if that part was not run."""
    for key in keys:
        record = record.get(key) if record else None
    return record


def fastest(result: Record, duel: str, prefix: str = "") -> tuple[str, float | None]:
    speeds = {name: qps for name, qps in result["duels"][duel].items() if name not in OURS and qps}
    name = max((name for name in speeds if name.startswith(prefix)), key=speeds.__getitem__, default="")
    return name, speeds.get(name)


def lead(result: Record, duel: str, prefix: str = "") -> float | None:
    return ratio(get(result, "duels", duel, "absindex"), fastest(result, duel, prefix)[1])


def starved(build: Record) -> bool:
    """Whether a build lacked its cores. Low CPU use alone may be its own serial steps, so others must have run."""
    offered = build["wall_s"] * build["threads"]
    return build["cpu_s"] < 0.85 * offered and build["others_cpu_s"] > 0.1 * offered


def build_lead(result: Record) -> str:
    ours, peer = get(result, "builds", "absindex"), get(result, "builds", "hnswlib")
    if not ours or not peer:
        return MISSING
    return at_least(peer["cpu_s"] / peer["threads"] / ours["wall_s"], 3) + " †" * (starved(ours) or starved(peer))


def goals(results: Record) -> str:
    def versus(duel: str, goal: float, prefix: str = "") -> Callable[[Record], str]:
        def cell(result: Record) -> str:
            name = fastest(result, duel, prefix)[0]
            return at_least(lead(result, duel, prefix), goal) + (f" ({LABELS[name]})" if name else "")

        return cell

    def of(result: Record, part: str, above: str, below: str, *keys: str) -> float | None:
        return ratio(get(result, part, above, *keys), get(result, part, below, *keys))

    def threads(result: Record) -> str:
        return at_least(ratio(*(get(result, "threads", "absindex", key) for key in ("two", "one"))), 1.8)

    def faiss_open(result: Record) -> str:
        return at_least(of(result, "startup", "faiss", "absindex", "warm", "open_ms"), 50 * is_set(result, "glove"))

    def small_open(result: Record) -> str:
        times = ratio(get(result, "startup", "absindex", "warm", "open_ms"), result["small_open"]["open_ms"])
        return at_most(times, 2) if is_set(result, "sift") else number(times, ".2f")

    def cold_read(result: Record) -> str:
        read = ratio(get(result, "startup", "absindex", "cold", "read_bytes"), MIB)
        return at_most(read, 16, ".1f") if is_set(result, "sift") else number(read, ".1f")

    def cold_lead(result: Record) -> str:
        leads = [of(result, "startup", name, "absindex", "cold", "first_ms") for name in PEERS]
        return at_least(min(filter(None, leads), default=None), 10 * is_set(result, "glove"))

    def size(ours: str, peer: str, goal: float) -> Callable[[Record], str]:
        return lambda result: at_most(of(result, "builds", ours, peer, "bytes"), goal)

    def is_set(result: Record, name: str) -> bool:
        return result is results.get(name)

    lines: list[tuple[str, str, Callable[[Record], str]]] = [
        ("Speed / fastest peer, k = 10, recall 0.95", "≥ 1", versus("10@0.95", 1)),
        ("Speed / fastest peer, k = 10, recall 0.99", "", versus("10@0.99", 0)),
        ("Speed / fastest peer, k = 100, recall 0.95", "", versus("100@0.95", 0)),
        ("Speed / hnswlib, k = 10, recall 0.95", "≥ 2.5", versus("10@0.95", 2.5, "hnswlib")),
        ("Speed / hnswlib, k = 10, recall 0.99", "≥ 3.5", versus("10@0.99", 3.5, "hnswlib")),
        ("Speed / hnswlib, k = 100, recall 0.95", "≥ 2.5", versus("100@0.95", 2.5, "hnswlib")),
        ("Build speed / hnswlib M=16", "≥ 3", build_lead),
        ("File size / SymphonyQG", "≤ 1.15", size("absindex", "symphonyqg", 1.15)),
        ("File size with `--codes node` / hnswlib M=16", "≤ 1.25", size("absindex-node", "hnswlib", 1.25)),
        ("Two threads / one", "≥ 1.8", threads),
        ("Warm open speed / FAISS mapped", "≥ 50 on glove", faiss_open),
        ("Warm open time / that of 3,000 rows", "≤ 2 on sift", small_open),
        ("Cold first answer, MiB read", "≤ 16 on sift", cold_read),
        ("Cold first answer, speed / best peer", "≥ 10 on glove", cold_lead),
    ]
    leads = [value for result in results.values() if (value := lead(result, "10@0.95"))]
    mean = at_least(geometric_mean(leads) if leads else None, 1.3)
    note = (
        f"Geometric mean of the first row over {len(leads)} sets (goal ≥ 1.3): {mean}. Speeds are of one thread, "
        "timed in turn with the peer named. The build ratio is hnswlib's CPU seconds divided by its threads, "
        "without saving, over our wall seconds, with tuning and writing."
    )
    for name, result in results.items():
        if absent := [LABELS[peer] for peer in PEERS if peer not in result["builds"]]:
            note += f" Not run on {name}, so not in its ratios: {', '.join(absent)}."
    rows = [[label, goal, *map(cell, results.values())] for label, goal, cell in lines]
    return table("Ratios", ["absindex", "Goal", *results], rows, note)


def speeds(result: Record) -> list[list[str]]:
    rows = []
    for name, label in LABELS.items():
        if name not in result["builds"]:
            rows.append([label, MISSING, *[""] * 5])
            continue
        row = [label]
        for k, level in (("10", 0.9), ("10", 0.95), ("10", 0.99), ("100", 0.9), ("100", 0.95)):
            qps = get(result, "duels", f"{k}@{level}", name) or speed(result["curves"][k][name], level)
            row.append(number(qps) if qps else "not reached")
        threads = result["threads"][name]
        rows.append([*row, f"{threads['two']:,.0f} ({threads['two'] / threads['one']:.2f}x, {threads['recall']:.3f})"])
    return rows


def builds(result: Record) -> list[list[str]]:
    rows = []
    for name, build in result["builds"].items():
        kept = [build["reloaded_qps"][width] / qps for width, qps in build.get("fresh_qps", {}).items()]
        rows.append(
            [
                f"{LABELS[name]} {build.get('version', '')}".strip(),
                f"{build['wall_s']:,.1f}" + " †" * starved(build),
                f"{build['cpu_s']:,.1f}",
                number(build["peak_bytes"] / MIB),
                number(build["bytes"] / MIB),
                at_least(geometric_mean(kept), 0.85) if kept else "",
            ]
        )
    return rows


def startups(result: Record) -> list[list[str]]:
    rows = []
    for name, run in result["startup"].items():
        times = [number(run[state][key], ",.3f" if name in OURS else ",.1f") for state in run for key in TIMES]
        process = number(run["cold"]["process_ms"], ",.1f") if name in OURS else ""
        rows.append([LABELS[name], *times, number(run["cold"]["read_bytes"] / MIB, ",.1f"), process])
    return rows


def render(results: Record) -> str:
    results = {name: results[name] for name in SETS if name in results}

    def by_set(rows: Callable[[Record], list[list[str]]]) -> list[list[str]]:
        return [[name, *row] for name, result in results.items() for row in rows(result)]

    def about(result: Record) -> list[list[str]]:
        shape = "{:,} x {}, {}".format(*result["shape"], result["metric"])
        return [[shape, number(result["queries"]), result["date"], number(result["search_s"]), result["machine"]]]

    levels = ["k = 10, recall 0.9", "0.95", "0.99", "k = 100, recall 0.9", "0.95"]
    sections = [
        goals(results),
        table(
            "Queries a second",
            ["Set", "Index", *levels, "Two threads, k = 10 (gain, recall)"],
            by_set(speeds),
            "One thread unless stated. An index whose cheapest setting is above a recall is shown at that setting.",
        ),
        table(
            "Builds on two threads",
            ["Set", "Index", "Wall s", "CPU s", "Peak MiB", "File MiB", "Speed reloaded / fresh"],
            by_set(builds),
            "Peers are timed without saving. Peak memory is the resident size, with the input. Ours also has the "
            "new file's mapped pages, and counts its vectors twice, as they are mapped twice.",
        ),
        table(
            "Open and first answer, ms",
            ["Set", "Index", "Warm open", "With answer", "Cold open", "With answer", "MiB read", "Whole process, cold"],
            by_set(startups),
        ),
        table("Runs", ["Set", "Rows", "Queries", "Date", "Seconds without builds", "Machine"], by_set(about)),
    ]
    if any("†" in section for section in sections):
        sections.append(
            "† Other processes took a build's cores: the wall time says little, and shared caches may have raised "
            "the CPU time. `--rebuild` measures it again.\n"
        )
    return "\n".join(["# Benchmark results\n", *sections])
