#!/usr/bin/env python3
"""Measure filters, updates and radius search.

filters  recall and time of allow-lists on fashion, against an exact scan of the allowed rows
shares   speed and recall of random and far allow-lists on sift, against no filter
outliers speed of glove under l2 with 20 rows at 100 times the scale, against that without
others   the filter "not the query's class" on fashion and minilm
append   adding 1% to sift, against a rebuild
topic    adding a whole class, under 8% of the rows, and searching for it
remove   removing 60% of the rows
churn    ten rounds of removing and adding 10% on fashion, against a fresh build
radius   recall of --radius against --radius --exact
"""

from collections import Counter
from pathlib import Path

import numpy as np

from bench import Bench, parser, run_parts
from dataset import Dataset, distances, exact, recall
from tables import at_least, at_most, number, ratio, table

REQUEST = ("-k", 10, "--recall", 0.95)
TARGETS = (0.9, 0.95, 0.99)


def filters(bench: Bench) -> str:
    data = bench.data("fashion")
    index, _ = bench.index(data)
    base, queries = data.array("base"), data.array("query")[:1000]
    order = np.random.default_rng(1).permutation(len(base))
    lists = {f"{share:.1%}": np.sort(order[: round(share * len(base))]) for share in (0.5, 0.1, 0.01, 0.001)}
    lists["class 0"] = np.flatnonzero(data.array("labels") == 0)
    rows = []
    with bench.scratch() as folder:
        for label, allowed in lists.items():
            np.save(folder / "allow.npy", allowed)
            common = (index, data.path("query"), "--allow", folder / "allow.npy", "--threads", 1)
            found, _ = bench.search(*common, *REQUEST, "--limit", len(queries))
            truth = allowed[exact(base[allowed], queries, data.metric, 10)]
            permitted = np.isin(found, allowed)
            got = recall(base, queries, truth, np.where(permitted, found, -1), data.metric)
            timing = (*common, "--limit", 200 if len(allowed) > 1000 else 1000, "--repeat", 3)
            ours = bench.search(*timing, *REQUEST)[1]["qps"]
            scan = bench.search(*timing, "-k", 10, "--exact")[1]["qps"]
            checks = [at_least(got, 0.95, ".4f"), at_most(int((~permitted).sum()), 0, "d")]
            rows.append([label, number(len(allowed)), *checks, number(ours), number(scan), at_most(scan / ours, 1.5)])
    head = ["Allowed", "Rows", "Recall", "Missing or forbidden", "Queries/s", "Exact scan", "Time / scan (goal ≤ 1.5)"]
    return table("Filters on fashion", head, rows)


def shares(bench: Bench) -> str:
    data = bench.data("sift")
    index, _ = bench.index(data)
    base, every = data.array("base"), data.array("query")
    blocks = np.array_split(base, len(base) // 32768 + 1)

    def far_from(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows from the farthest on, and the queries that are nearest."""
        order = np.argsort(-np.concatenate([distances(block, point, data.metric) for block in blocks]))
        return order, every[np.argsort(distances(every, point, data.metric))[:300]]

    # One neighbourhood may be harder than the mean even without a filter, so there are several.
    cases = {
        "random": [(np.random.default_rng(1).permutation(len(base)), every[:300])],
        "far": [far_from(point) for point in every[:: len(every) // 6][:6]],
    }
    with bench.scratch() as folder:
        common = (index, folder / "queries.npy", "--threads", 1)
        allow = ("--allow", folder / "allow.npy")

        def measure(share: float, order: np.ndarray, queries: np.ndarray) -> tuple[float, float]:
            np.save(folder / "queries.npy", queries)
            np.save(folder / "allow.npy", np.sort(order[: round(share * len(base))]))
            truth, _ = bench.search(*common, *allow, "-k", 10, "--exact")
            (found, filtered), (_, plain) = (bench.search(*common, *it, *REQUEST, "--repeat", 4) for it in (allow, ()))
            return recall(base, queries, truth, found, data.metric), plain["qps"] / filtered["qps"]

        rows = []
        for share in (0.999, 0.99, 0.9, 0.5, 0.1, 0.03, 0.01, 0.001):
            means = [np.mean([measure(share, *case) for case in of_kind], axis=0) for of_kind in cases.values()]
            rows.append([f"{share:.1%}", *(cell for got, time in means for cell in (f"{got:.3f}", f"{time:.1f}"))])
    head = ["Allowed", *(f"{name.title()}: {what}" for name in cases for what in ("recall", "time / no filter"))]
    return table("Filters on sift, for 0.95", head, rows)


def outliers(bench: Bench) -> str:
    data = bench.data("glove")
    base, runs = np.array(data.array("base")[::3]), {}
    with bench.scratch() as folder:
        for scale in (1, 100):
            base[:: len(base) // 20] *= scale
            np.save(folder / "rows.npy", base)
            codes = bench.build(folder / f"{scale}.abs", folder / "rows.npy")["codes"]
            search = (folder / f"{scale}.abs", data.path("query"), "--limit", 1000)
            truth, _ = bench.search(*search, "-k", 10, "--exact")
            got = recall(base, data.array("query"), truth, bench.search(*search, *REQUEST)[0], "l2")
            runs[scale] = (search, codes, got)
        rounds = [
            [bench.search(*search, *REQUEST, "--threads", 1, "--repeat", 3)[1]["qps"] for search, *_ in runs.values()]
            for _ in range(3)
        ]
    speeds = map(max, zip(*rounds, strict=True))
    rows = [
        [scale, codes, f"{got:.3f}", number(qps)]
        for (scale, (_, codes, got)), qps in zip(runs.items(), speeds, strict=True)
    ]
    return table("Every third row of glove, under l2", ["Scale of 20 rows", "Codes", "Recall", "Queries/s"], rows)


def some_classes(data: Dataset, count: int) -> list[int]:
    """The largest classes that have at most a tenth of the rows."""
    sizes = np.bincount(data.array("labels"))
    return [int(label) for label in np.argsort(-sizes, kind="stable") if sizes[label] * 10 <= sizes.sum()][:count]


def queries_of(data: Dataset, label: int, count: int) -> np.ndarray:
    """Queries have no labels, so each counts as of its nearest row's class."""
    return np.asarray(data.array("query")[data.array("labels")[data.array("truth")[:, 0]] == label][:count])


def others(bench: Bench) -> str:
    rows = []
    for data in bench.selected("fashion", "minilm"):
        index, _ = bench.index(data)
        base = data.array("base")
        for label in some_classes(data, 3):
            allowed, queries = np.flatnonzero(data.array("labels") != label), queries_of(data, label, 210)
            truth, cells = allowed[exact(base[allowed], queries, data.metric, 10)], []
            for target in TARGETS:
                found, visits = search_few_at_a_time(bench, index, queries, allowed, target)
                got = recall(base, queries, truth, np.where(np.isin(found, allowed), found, -1), data.metric)
                cells.append(f"{at_least(got, target - 0.01, '.4f')} ({number(visits)})")
            rows.append([data.name, label, number(len(allowed)), len(queries), *cells])
    head = ["Set", "Class", "Rows allowed", "Queries", *TARGETS]
    return table("Not the query's class: recall (visits)", head, rows, "A scan visits every allowed row.")


def search_few_at_a_time(
    bench: Bench, index: Path, queries: np.ndarray, allowed: np.ndarray, target: float
) -> tuple[np.ndarray, float]:
    """The ids found among the allowed rows, and the mean visits."""
    with bench.scratch() as folder:
        np.save(folder / "allow.npy", allowed)
        request, runs = ("--allow", folder / "allow.npy", "-k", 10, "--recall", target), []
        for start in range(0, len(queries), 7):  # eight would share a scan, and so prefer it
            np.save(folder / "few.npy", queries[start : start + 7])
            runs.append(bench.search(index, folder / "few.npy", *request))
    return np.concatenate([ids for ids, _ in runs]), sum(run["visits"] * len(ids) for ids, run in runs) / len(queries)


def at_targets(bench: Bench, index: Path, data: Dataset, queries: np.ndarray, row_of_id: np.ndarray) -> list[str]:
    """The recall at each target of an updated index. `row_of_id` is the set's row, or -1 for a removed one."""
    base, live, cells = data.array("base"), row_of_id[row_of_id >= 0], []
    truth = live[exact(base[live], queries, data.metric, 10)]
    np.save(index.with_name("queries.npy"), queries)
    for target in TARGETS:
        ids, run = bench.search(index, index.with_name("queries.npy"), "-k", 10, "--recall", target)
        got = recall(base, queries, truth, np.where(ids < 0, -1, row_of_id[ids]), data.metric)
        cells.append(at_least(got, target - 0.01, ".4f") + ("" if run["method"] == "measured" else " (scan)"))
    return cells


def topic(bench: Bench) -> str:
    rows = []
    for data in bench.selected("fashion", "minilm"):
        base, (label,) = data.array("base"), some_classes(data, 1)
        old, new = (np.flatnonzero((data.array("labels") == label) == is_new) for is_new in (False, True))
        new = new[: len(old) * 7 // 100]
        with bench.scratch() as folder:
            index = folder / "index.abs"
            np.save(folder / "old.npy", base[old])
            np.save(folder / "new.npy", base[new])
            bench.build(index, folder / "old.npy", "--metric", data.metric)
            bench.build(index, index, folder / "new.npy")
            cells = at_targets(bench, index, data, queries_of(data, label, 1000), np.concatenate([old, new]))
        rows.append([data.name, label, f"{len(new) / len(old):.1%}", *cells])
    return table("Appending a new class, and searching for it", ["Set", "Class", "Added", *TARGETS], rows)


def remove(bench: Bench) -> str:
    rows = []
    for data in bench.selected("fashion", "minilm"):
        index, _ = bench.index(data)
        row_of_id = np.arange(len(data.array("base")))
        gone = np.random.default_rng(1).permutation(row_of_id)[: len(row_of_id) * 6 // 10]
        row_of_id[gone] = -1
        with bench.scratch() as folder:
            np.savetxt(folder / "gone.txt", gone, "%d")
            bench.build(folder / "left.abs", index, "--remove", folder / "gone.txt")
            rows.append(
                [data.name, *at_targets(bench, folder / "left.abs", data, data.array("query")[:2000], row_of_id)]
            )
    return table("Recall after removing 60% of the rows", ["Set", *TARGETS], rows)


def append(bench: Bench) -> str:
    data = bench.data("sift")
    base = data.array("base")
    order = np.random.default_rng(1).permutation(len(base))
    new, old = np.sort(order[: len(base) // 100]), np.sort(order[len(base) // 100 :])
    with bench.scratch() as folder:
        index = folder / "index.abs"
        np.save(folder / "old.npy", base[old])
        np.save(folder / "new.npy", base[new])
        # Building the first 99% stands in for the rebuild, which can only take longer.
        whole = bench.build(index, folder / "old.npy", "--metric", data.metric)["wall_s"]
        added = bench.build(index, index, folder / "new.npy")["wall_s"]
        found, _ = bench.search(index, data.path("query"), *REQUEST)
    got = data.recall(np.where(found < 0, -1, np.concatenate([old, new])[found]))
    row = [f"{whole:.1f}", f"{added:.1f}", at_most(added / whole, 0.25), at_least(got, 0.95, ".4f")]
    return table("Appending 1% to sift", ["Build s", "Append s", "Share (goal ≤ 0.25)", "Recall"], [row])


def churn(bench: Bench) -> str:
    data = bench.data("fashion")
    base, queries, rng = data.array("base"), data.array("query"), np.random.default_rng(1)
    # One row in eleven waits outside. Rows removed in one round come back in the next under new ids.
    step = len(base) // 11
    row_of_id, waiting = np.arange(10 * step), np.arange(10 * step, 11 * step)
    live = np.arange(10 * step)
    with bench.scratch() as folder:
        index, fresh, rows = folder / "index.abs", folder / "fresh.abs", folder / "rows.npy"
        np.save(rows, base[row_of_id])
        bench.build(index, rows, "--metric", data.metric)
        for _ in range(10):
            gone = rng.choice(live, step, replace=False)
            np.savetxt(folder / "gone.txt", gone, "%d")
            np.save(rows, base[waiting])
            bench.build(index, index, rows, "--remove", folder / "gone.txt")
            live = np.concatenate([np.setdiff1d(live, gone), len(row_of_id) + np.arange(step)])
            row_of_id, waiting = np.concatenate([row_of_id, waiting]), row_of_id[gone]
        left = base[row_of_id[live]]
        np.save(rows, left)
        bench.build(fresh, rows, "--metric", data.metric)
        (ids, updated), (places, rebuilt) = (
            bench.search(file, data.path("query"), *REQUEST) for file in (index, fresh)
        )
    truth = exact(left, queries, data.metric, 10)
    kept = np.where(np.isin(ids, live), np.searchsorted(live, ids), -1)
    lines = [
        [
            label,
            at_least(recall(left, queries, truth, found, data.metric), 0.95, ".4f"),
            number(run["visits"]),
            at_most(run["visits"] / rebuilt["visits"], 1.2),
        ]
        for label, found, run in (("updated", kept, updated), ("fresh", places, rebuilt))
    ]
    head = ["Index", "Recall", "Visits", "Work / fresh (goal ≤ 1.2)"]
    return table(f"Ten rounds of removing and adding 10% of {len(live):,} fashion rows", head, lines)


def pairs(output: str) -> set[tuple[str, str]]:
    """The (query, id) of each row that abssearch prints."""
    return {(fields[0], fields[2]) for fields in map(str.split, output.splitlines()) if fields[0].isdigit()}


def radius(bench: Bench) -> str:
    rows = []
    for data in bench.selected("fashion", "glove"):
        index, _ = bench.index(data)
        base, queries, truth = data.array("base"), data.array("query")[:300], data.array("truth")
        for rank in (10, 100):
            far = [distances(base[truth[i, rank - 1 : rank]], query, data.metric) for i, query in enumerate(queries)]
            reach = float(np.median(far)) ** (0.5 if data.metric == "l2" else 1)
            command = (bench.tool("abssearch"), index, data.path("query"), "--limit", len(queries), "--radius", reach)
            found, true = pairs(bench.run(*command)[0]), pairs(bench.run(*command, "--exact")[0])
            wanted, hits = Counter(query for query, _ in true), Counter(query for query, _ in true & found)
            mean = ratio(sum(hits[query] / count for query, count in wanted.items()), len(wanted))
            recalls = [number(ratio(len(true & found), len(true)), ".4f"), number(mean, ".4f")]
            label = f"{reach:.4g} (median neighbour {rank})"
            rows.append([data.name, label, number(len(true) / len(queries)), *recalls, len(found - true)])
    head = ["Set", "Radius", "Rows a query", "Recall of all rows", "Mean recall of a query", "Rows outside"]
    return table("Radius search", head, rows)


if __name__ == "__main__":
    run_parts(
        parser(__doc__),
        {part.__name__: part for part in (filters, shares, outliers, others, append, topic, remove, churn, radius)},
    )
