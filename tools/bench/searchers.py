"""absindex and the peers behind one way of asking for a timed search."""

import json
import subprocess
import sys
import time
from collections import deque
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from bench import HERE, Bench, ToolError
from build_peers import PEER_ENVIRONMENT
from dataset import Dataset
from machine import ONE_BY_ONE, Record

# A peer's [width, variant], or the arguments that abssearch takes.
Setting = list[Any]


class OurSearcher:
    def __init__(self, bench: Bench, data: Dataset, index: Path) -> None:
        self.bench, self.data, self.index = bench, data, index

    def search(self, k: int, setting: Setting, count: int, threads: int, passes: int, score: bool = False) -> Record:
        """The best `qps` of some passes over the first `count` queries, and their `recall` if `score` is set."""
        if threads == ONE_BY_ONE:
            return {"qps": max(self.one_by_one(k, setting[1], count) for _ in range(passes))}
        args = ["-k", k, *setting, "--limit", count, "--threads", threads, "--repeat", passes]
        found, record = self.bench.search(self.index, self.data.path("query"), *args)
        return {"qps": record["qps"], "recall": self.data.recall(found) if score else None}

    @cached_property
    def opened(self) -> Any:
        return import_module("absindex").open(self.index, paging="preload")

    def one_by_one(self, k: int, recall: float, count: int) -> float:
        search, queries = self.opened.search, np.array(self.data.array("query")[:count], np.float32)
        start = time.perf_counter()
        deque((search(query, k=k, recall=recall) for query in queries), maxlen=0)
        return count / (time.perf_counter() - start)


class PeerSearcher:
    """Keeps a peer loaded in a worker, so that it can be timed in turn with the others."""

    def __init__(self, bench: Bench, data: Dataset, name: str) -> None:
        self.name, self.log = name, bench.work / data.rows_of / name / "search.log"
        with self.log.open("w") as log:
            self.worker = subprocess.Popen(
                worker_command(bench, data, name),
                env=PEER_ENVIRONMENT,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )

    def search(self, k: int, setting: Setting, count: int, threads: int, passes: int, score: bool = False) -> Record:
        assert self.worker.stdin and self.worker.stdout
        request = {"k": k, "setting": setting, "count": count, "threads": threads, "passes": passes, "score": score}
        with suppress(BrokenPipeError):
            print(json.dumps(request), file=self.worker.stdin, flush=True)
        reply = self.worker.stdout.readline()
        if not reply:
            raise ToolError(f"{self.name} failed: see {self.log}")
        return json.loads(reply)

    def close(self) -> None:
        self.worker.kill()
        self.worker.wait()


Searcher = OurSearcher | PeerSearcher


def worker_command(bench: Bench, data: Dataset, name: str) -> list[str]:
    index = bench.work / data.rows_of / name / "index"
    return [sys.executable, str(HERE / "peer_worker.py"), str(data.folder), name, str(index)]
