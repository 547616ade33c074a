#!/usr/bin/env python3
"""Measure searches of files in an S3 server on this machine. It needs SeaweedFS's `weed` on the PATH.

traffic  the round trips and the bytes of opening, of the first answer and of later ones, and the speed when warm
lancedb  the time to the first answer with 30 ms added to each request, against LanceDB's
"""

import asyncio
import json
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from statistics import mean, median

import absindex
import numpy as np

import s3_server
from bench import Bench, log, parser, run_parts
from compact import compact_file
from dataset import Dataset
from machine import MIB, Record
from s3_server import BUCKET
from tables import at_least, number, table

DELAY_SECONDS = 0.03
COLD_QUERIES = 200
TIMED_QUERIES = 7
# What these fetch has to fit the default cache.
WARM_QUERIES = 60
# Each runs in a new process, and is timed after its imports.
OUR_SEARCH = "import absindex", "absindex.open(url).search(query, 10)"
LANCE_SEARCH = (
    "import lancedb",
    ("lancedb.connect(url, storage_options={'allow_http': 'true'}).open_table('rows').search(query).limit(10)"
    ".nprobes(setting[0]).refine_factor(setting[1]).select(['_distance']).with_row_id(True).to_arrow()"),
)


class SlowProxy:
    """Passes connections on to a port, holds each request back, and counts the bytes of the answers."""

    def __init__(self, target: int) -> None:
        self.target, self.received, loop = target, 0, asyncio.new_event_loop()
        self.server = loop.run_until_complete(asyncio.start_server(self.serve, "127.0.0.1", 0, backlog=1024))
        self.port: int = self.server.sockets[0].getsockname()[1]
        threading.Thread(target=loop.run_forever, daemon=True).start()

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        answers, requests = await asyncio.open_connection("127.0.0.1", self.target)
        await asyncio.gather(self.copy(reader, requests, True), self.copy(answers, writer, False), return_exceptions=True)

    async def copy(self, source: asyncio.StreamReader, sink: asyncio.StreamWriter, is_request: bool) -> None:
        while data := await source.read(1 << 20):
            if is_request:
                await asyncio.sleep(DELAY_SECONDS)
            else:
                self.received += len(data)
            sink.write(data)
        sink.close()


@contextmanager
def bucket(bench: Bench) -> Iterator[int]:
    with bench.scratch() as folder, s3_server.running(folder) as port:
        os.environ.update(s3_server.environment(port))
        yield port


def uploaded(bench: Bench, data: Dataset, port: int) -> Iterator[tuple[str, Path, str]]:
    """Each kind of file, with its path and its URL."""
    plain = ("absindex-small", ("--store", "u8", "--codes", "node", "--memory", "8G")) if "10m" in data.name else ()
    for kind, (path, _) in (("compact", compact_file(bench, data)), ("with rows", bench.index(data, *plain))):
        s3_server.upload(port, path, f"{data.name} {kind}.abs")
        yield kind, path, f"s3://{BUCKET}/{data.name} {kind}.abs"


def cold_traffic(url: str, first: np.ndarray, second: np.ndarray) -> list[float]:
    index = absindex.open(url)
    index.search(first, 10)
    before = index.traffic()
    index.search(second, 10)
    after = index.traffic()
    first_counts = [before[name] for name in ("round_trips", "requests", "bytes")]
    return [*first_counts, *(after[name] - before[name] for name in ("round_trips", "bytes"))]


def traffic(bench: Bench) -> str:
    rows = []
    with bucket(bench) as port:
        for data in map(bench.data, bench.args.names):
            queries = data.floats("query")
            for kind, path, url in uploaded(bench, data, port):
                counts = np.array([cold_traffic(url, *queries[at : at + 2]) for at in range(COLD_QUERIES)])
                (trips, requests, size, later_trips, later_size), most = counts.mean(0), counts.max(0)
                flags = ("--limit", WARM_QUERIES, "--threads", 1, "--repeat", 20, "--strategy", "ivf")
                mapped, warm = (bench.summary("abssearch", it, data.path("query"), *flags)["qps"] for it in (path, url))
                found = absindex.open(url).search(queries[:300], 10)[0]
                first = [f"{trips:.1f} ({most[0]:.0f})", number(requests), f"{size / MIB:.2f} ({most[2] / MIB:.2f})"]
                later = [f"{later_trips:.1f} ({most[3]:.0f})", f"{later_size / MIB:.2f}"]
                rows.append([data.name, kind, *first, *later, at_least(warm / mapped, 0.5), f"{data.recall(found):.3f}"])
    head = ["Set", "File", "Open and first answer: round trips", "Requests", "MiB", "Next query: round trips", "MiB"]
    return table("Traffic at k = 10: the mean, and the most", [*head, "Warm / mapped", "Recall"], rows)


def lance_table(bench: Bench, data: Dataset, kind: str) -> tuple[Path, tuple[int, int], float]:
    """The folder of a table, and the setting that reads least of those that reach 0.95, with its recall."""
    lancedb, arrow, folder = import_module("lancedb"), import_module("pyarrow"), bench.work / data.name / f"lance-{kind}"
    if not (folder / "done").exists():
        log(f"building LanceDB's {kind}")
        base = data.floats("base")
        rows = arrow.table({"vector": arrow.FixedSizeListArray.from_arrays(base.ravel(), base.shape[1])})
        lancedb.connect(folder).create_table("rows", rows, mode="overwrite").create_index(index_type=kind)
        (folder / "done").touch()
    rows, tried = lancedb.connect(folder).open_table("rows"), list[Record]()
    for refine in (1, 2, 4, 8, 16, 32):
        for probes in (8, 12, 16, 24, 32, 48, 64):
            searches = (rows.search(it).limit(10).nprobes(probes).refine_factor(refine) for it in data.floats("query")[:100])
            found = np.array([it.select(["_distance"]).with_row_id(True).to_arrow()["_rowid"] for it in searches], np.int64)
            if (recall := data.recall(found)) >= 0.95:
                tried.append({"setting": (probes, refine), "recall": recall})
                break
    best = min(tried, key=lambda it: it["setting"])
    return folder, best["setting"], best["recall"]


def first_answer(bench: Bench, proxy: SlowProxy, code: tuple[str, str], url: str, data: Dataset, setting: object) -> Record:
    script = f"import json, sys, time, numpy\n{code[0]}\nurl, query, setting = json.loads(sys.argv[1])\n"
    script += f"query = numpy.float32(query)\nstart = time.perf_counter()\n{code[1]}\nprint(time.perf_counter() - start)"
    times, sizes = [], []
    for query in data.floats("query")[:TIMED_QUERIES]:
        proxy.received = 0
        times.append(float(bench.run(sys.executable, "-c", script, json.dumps([url, query.tolist(), setting]))[0]))
        sizes.append(proxy.received)
    return {"ms": 1000 * median(times), "mib": mean(sizes) / MIB}


def lancedb(bench: Bench) -> str:
    data, runs = bench.data("sift"), dict[str, Record]()
    with bucket(bench) as port:
        proxy = SlowProxy(port)
        os.environ.update(s3_server.environment(proxy.port))
        for kind, path, url in uploaded(bench, data, port):
            recall = bench.score(path, data, "--strategy", "ivf")["recall"]
            runs[f"absindex, {kind}"] = first_answer(bench, proxy, OUR_SEARCH, url, data, None) | {"recall": recall}
        for kind in ("IVF_PQ", "IVF_SQ"):
            folder, setting, recall = lance_table(bench, data, kind)
            for file in filter(Path.is_file, folder.rglob("*")):
                s3_server.upload(port, file, f"{kind}/{file.relative_to(folder)}")
            run = first_answer(bench, proxy, LANCE_SEARCH, f"s3://{BUCKET}/{kind}", data, setting)
            runs[f"LanceDB, {kind}, {setting[0]} probes, refine {setting[1]}"] = run | {"recall": recall}
    rows = [[name, number(it["ms"]), f"{it['mib']:.1f}", f"{it['recall']:.3f}"] for name, it in runs.items()]
    return table("Open and first answer on sift, with 30 ms added to each request", ["Index", "ms", "MiB", "Recall"], rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--names", nargs="+", default=["sift"], help="the sets of the part `traffic`, such as sift-10m-forms")
    run_parts(options, {part.__name__: part for part in (traffic, lancedb)})
