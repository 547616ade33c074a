"""A peer in a process of its own, so that no library's threads or allocator affect another's.

peer_worker.py SET_DIR PEER INDEX         answer one JSON request a line
peer_worker.py SET_DIR PEER INDEX WIDTH   open the index, answer one query, and report the times
"""

import json
import os
import sys
import time
from collections import deque
from pathlib import Path
from typing import TextIO

import numpy as np

import machine
from dataset import Dataset
from machine import ONE_BY_ONE
from peers import PEERS, Peer


def first_answer(peer: Peer, index: Path, queries: np.ndarray, width: int, replies: TextIO) -> None:
    read, start = machine.bytes_read(), time.perf_counter()
    peer.open(index)
    opened = time.perf_counter()
    peer.search(queries[:1], 10, width, 1)
    times = {"open_ms": (opened - start) * 1e3, "first_ms": (time.perf_counter() - start) * 1e3}
    print(json.dumps(times | {"read_bytes": machine.bytes_read() - read}), file=replies, flush=True)


def serve(peer: Peer, data: Dataset, queries: np.ndarray, replies: TextIO) -> None:
    for request in map(json.loads, sys.stdin):
        width, peer.variant = request["setting"]
        batch, seconds = queries[: request["count"]], []
        for _ in range(request["passes"]):
            start = time.perf_counter()
            if request["threads"] == ONE_BY_ONE:
                deque(map(peer.searcher_of_one(request["k"], width), batch[:, None]), maxlen=0)
            else:
                found = peer.search(batch, request["k"], width, request["threads"])
            seconds.append(time.perf_counter() - start)
        reply = {"qps": len(batch) / min(seconds), "recall": data.recall(found) if request["score"] else None}
        print(json.dumps(reply), file=replies, flush=True)


def main() -> None:
    # Some libraries print, so the replies keep the real standard output to themselves.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    data, name, index = Dataset(Path(sys.argv[1])), sys.argv[2], Path(sys.argv[3])
    rows, dim = data.array("base").shape
    peer, queries = PEERS[name](rows, dim, data.metric), data.floats("query")
    if len(sys.argv) > 4:
        first_answer(peer, index, queries, int(sys.argv[4]), replies)
    else:
        peer.load(index)
        serve(peer, data, queries, replies)


if __name__ == "__main__":
    main()
