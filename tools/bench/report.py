"""The results of run.py as Markdown."""

from collections.abc import Callable
from statistics import geometric_mean
from typing import Any

from bench import OURS
from curves import speed
from dataset import SETS, USUAL_SETS
from machine import MIB, Record
from peers import PEERS
from tables import at_least, number, ratio, table

LABELS = {
    "absindex": "absindex",
    "absindex-graph": "absindex --strategy graph",
    "absindex-node": "absindex --codes node",
    "hnswlib": "hnswlib M=16",
    "hnswlib-m32": "hnswlib M=32",
    "faiss": "FAISS HNSW",
    "faiss-ivf": "FAISS IVF fast scan",
    "usearch": "USearch",
    "symphonyqg": "SymphonyQG",
    "symphonyqg-64": "SymphonyQG, 64 links",
    "scann": "ScaNN",
    "lorann": "LoRANN",
    "deg": "DEG",
}
DUELS = {"10@0.95": "k = 10, recall 0.95", "10@0.99": "k = 10, recall 0.99", "100@0.95": "k = 100, recall 0.95"}
SINGLE = " one by one"
GRAPHS = "graphs"
TIMES = ("open_ms", "first_ms")


def get(record: Any, *keys: str) -> Any:
    """A nested value, or None if that part was not run."""
    for key in keys:
        record = record.get(key) if record else None
    return record


def fastest(result: Record, duel: str) -> tuple[str, float | None]:
    speeds = {name: qps for name, qps in result["duels"][duel].items() if name not in OURS and qps}
    name = max(speeds, key=speeds.__getitem__, default="")
    return name, speeds.get(name)


def lead(result: Record, duel: str) -> float | None:
    return ratio(get(result, "duels", duel, "absindex"), fastest(result, duel)[1])


def starved(build: Record) -> bool:
    """Whether a build lacked its cores. Low CPU use alone may be its own serial steps, so others must have run."""
    offered = build["wall_s"] * build["threads"]
    return build["cpu_s"] < 0.85 * offered and build["others_cpu_s"] > 0.1 * offered


def leads(results: Record, title: str, mode: str) -> str:
    """Our speed over the fastest peer's in each kind of search."""

    def cell(result: Record, duel: str) -> str:
        name = fastest(result, duel)[0]
        return number(lead(result, duel), ".2f") + (f" ({LABELS[name]})" if name else "")

    rows = [[name, *(cell(result, duel + mode) for duel in DUELS)] for name, result in results.items()]
    usual = [lead(results[name], duel + mode) for name in USUAL_SETS if name in results for duel in DUELS]
    cells = [value for value in usual if value]
    note = f"Geometric mean of {len(cells)} cells, without nouns: {geometric_mean(cells):.2f}." if cells else ""
    return table(title, ["Set", *DUELS.values()], rows, note)


def graph_leads(results: Record) -> str:
    rows = []
    for name, result in results.items():
        peer, qps = fastest(result, GRAPHS)
        ours = get(result, "duels", GRAPHS, "absindex-graph")
        rows.append([name, number(ours), LABELS.get(peer, ""), number(qps), number(ratio(ours, qps), ".2f")])
    head = ["Set", "Queries/s", "Fastest graph peer", "Its queries/s", "Ratio"]
    return table("The graph alone, at k = 10 and recall 0.95", head, rows)


def not_run(results: Record) -> str:
    absent = {name: [LABELS[it] for it in PEERS if it not in result["builds"]] for name, result in results.items()}
    return "".join(f"Not run on {name}: {', '.join(peers)}.\n" for name, peers in absent.items() if peers)


def speeds(result: Record) -> list[list[str]]:
    rows = []
    for name, label in LABELS.items():
        if name not in result["builds"]:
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
        leads(results, "Speed over the fastest peer, in a batch", ""),
        leads(results, "The same with one query a call, from Python", SINGLE),
        graph_leads(results),
        not_run(results),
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
