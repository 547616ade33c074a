#!/usr/bin/env python3
"""Compare absindex with its peers, and write results.json, results.md and two plots to WORK_DIR.

Sets and indexes are made when they are missing. A set that is run again replaces only its own results.
"""

import json
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

import build_peers
import headline
import machine
import plots
import report
import startup
from bench import OURS, Bench, ToolError, log, parser
from curves import nearest
from dataset import Dataset
from machine import Record
from peers import GRAPH_PEERS, PEERS
from searchers import OurSearcher, PeerSearcher, Searcher
from sweep import LEVELS, sweep_ours, sweep_peer


def build_all(bench: Bench, data: Dataset) -> tuple[dict[str, Record], dict[str, Path]]:
    """The build record of every index that takes part, and the files of ours."""
    args, builds, indexes = bench.args, {}, {}
    rebuild = {*OURS, *args.peers} if "all" in args.rebuild else set(args.rebuild)
    for name in args.ours:
        indexes[name], builds[name] = bench.index(data, name, OURS[name], name in rebuild)
    for name in args.peers:
        if args.cached_only and name not in rebuild:
            record = build_peers.cached(bench.work, data, name)
        else:
            record = build_peers.ensure(bench.work, data, name, name in rebuild)
        if record:
            builds[name] = record
    return builds, indexes


def search_all(bench: Bench, data: Dataset, indexes: dict[str, Path], peers: list[str]) -> Record:
    every = len(data.array("query"))
    count = min(bench.args.queries, every)
    searchers: dict[str, Searcher] = {}
    curves: dict[int, Record] = {k: {} for k in LEVELS}
    with ExitStack() as workers:
        for name in peers:
            log(f"{data.name}: {name}")
            searchers[name] = peer = workers.enter_context(closing(PeerSearcher(bench, data, name)))
            for k in LEVELS:
                narrowest = PEERS[name].narrowest(k)
                curves[k][name] = [sweep_peer(peer, k, count, narrowest, each) for each in PEERS[name].variants]
        for name, index in indexes.items():
            log(f"{data.name}: {name}")
            machine.warm(index)
            searchers[name] = ours = OurSearcher(bench, data, index)
            for k in LEVELS:
                curves[k][name] = [sweep_ours(ours, k, count)]
        log(f"{data.name}: timing in turn")
        duels = {
            f"{k}@{level}{mode}": headline.duel(searchers, curves[k], (k, level), count, threads)
            for mode, threads in (("", 1), (report.SINGLE, machine.ONE_BY_ONE))
            for k in LEVELS
            for level in LEVELS[k]
        }
        sides = ("absindex-graph", GRAPH_PEERS)
        duels[report.GRAPHS] = headline.duel(searchers, curves[10], (10, 0.95), count, 1, sides)
        threads = {
            name: headline.scaling(searcher, curves[10][name], every, 3 if name == "absindex" else 1)
            for name, searcher in searchers.items()
        }
    return {"queries": count, "curves": {str(k): curves[k] for k in LEVELS}, "duels": duels, "threads": threads}


def small_open(bench: Bench, data: Dataset) -> Record:
    """Open times of an index as small as the fixture, to show that they do not grow with the rows."""
    with bench.scratch() as folder:
        np.save(folder / "rows.npy", data.array("base")[:3000])
        bench.build(folder / "small.abs", folder / "rows.npy", "--metric", data.metric)
        return startup.ours(bench, folder / "small.abs", data.path("query"))["warm"]


def run_set(bench: Bench, data: Dataset) -> Record:
    builds, indexes = build_all(bench, data)
    peers = [name for name in builds if name not in OURS]
    with machine.stopwatch() as times:
        result = search_all(bench, data, indexes, peers)
        log(f"{data.name}: open and first answer")
        result["startup"] = {name: startup.ours(bench, index, data.path("query")) for name, index in indexes.items()}
        result["small_open"] = small_open(bench, data)
        for name in peers:
            width = nearest(result["curves"]["10"][name], 0.95)["setting"][0]
            result["startup"][name] = startup.peer(bench, data, name, width)
    about = {"shape": data.array("base").shape, "metric": data.metric, "machine": machine.describe()}
    return about | {"date": time.strftime("%F %R"), "search_s": times["wall_s"], "builds": builds} | result


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    options.add_argument("--ours", nargs="+", choices=OURS, default=list(OURS))
    options.add_argument("--rebuild", nargs="+", action="extend", choices=[*PEERS, *OURS, "all"], default=[])
    options.add_argument("--cached-only", action="store_true", help="skip peers that are not built yet")
    options.add_argument("--queries", type=int, default=1000, help="how many queries measure recall (default 1000)")
    options.add_argument("--report-only", action="store_true", help="only rewrite the table and the plots")
    bench = Bench(options.parse_args())
    path = bench.work / "results.json"
    results = json.loads(path.read_text()) if path.exists() else {}
    for name in [] if bench.args.report_only else bench.args.sets:
        results[name] = run_set(bench, bench.data(name))
        path.with_suffix(".tmp").write_text(json.dumps(results))
        path.with_suffix(".tmp").replace(path)
    if not results:
        sys.exit(f"no results in {bench.work}")
    text = report.render(results)
    (bench.work / "results.md").write_text(text)
    for k in LEVELS:
        plots.draw(results, k, bench.work / f"recall-k{k}.png")
    print(text)


if __name__ == "__main__":
    try:
        main()
    except ToolError as error:
        sys.exit(str(error))
