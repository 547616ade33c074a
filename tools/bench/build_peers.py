#!/usr/bin/env python3
"""Build peers ahead of a run. Each is built in its own process and cached in WORK_DIR/SET/PEER/."""

import argparse
import fcntl
import json
import os
import shutil
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np

import machine
from dataset import SETS, Dataset
from machine import THREADS, Record
from peers import PEERS, Peer

# Huge pages for malloc, as under transparent_hugepage=always, and no spinning to inflate CPU seconds.
PEER_ENVIRONMENT = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1", "OMP_WAIT_POLICY": "passive", **os.environ}


def probe(peer: Peer, queries: np.ndarray) -> dict[str, float]:
    """Queries per CPU second at two widths, to compare an index freshly built with the same one reloaded."""
    speeds = {}
    for width in (40, 160):
        seconds = []
        for _ in range(3):
            start = time.process_time()
            peer.search(queries[:500], 10, width, 1)
            seconds.append(time.process_time() - start)
        speeds[str(width)] = len(queries[:500]) / min(seconds)
    return speeds


def build_here(data: Dataset, name: str, folder: Path) -> None:
    base = data.floats("base")
    peer = PEERS[name](len(base), base.shape[1], data.metric)
    with machine.stopwatch() as record:
        peer.build(base, THREADS)
    record |= {"threads": THREADS, "peak_bytes": machine.peak_memory(), "version": version(peer.package)}
    with machine.stopwatch() as saving:
        peer.save(folder / "index")
    record |= {"save_s": saving["wall_s"], "bytes": machine.size(folder / "index")}
    queries = data.floats("query")
    record["fresh_qps"] = probe(peer, queries)
    # Reloading at once compares the two under the same load, which a later run cannot.
    peer.index = None
    peer = PEERS[name](len(base), base.shape[1], data.metric)
    peer.load(folder / "index")
    record["reloaded_qps"] = probe(peer, queries)
    # The record appears last and whole: it marks the build as finished.
    (folder / "build.tmp").write_text(json.dumps(record))
    (folder / "build.tmp").rename(folder / "build.json")


def cached(work: Path, data: Dataset, name: str) -> Record | None:
    path = work / data.rows_of / name / "build.json"
    return json.loads(path.read_text()) if path.exists() else None


def ensure(work: Path, data: Dataset, name: str, rebuild: bool = False) -> Record | None:
    """The build record of a peer, building it if need be; None if the build fails."""
    folder = work / data.rows_of / name
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if rebuild or not cached(work, data, name):
            print(f"{time.strftime('%T')} building {name} on {data.name}", file=sys.stderr, flush=True)
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            command = [sys.executable, __file__, str(work), "--sets-dir", str(data.folder.parent), "--child"]
            with (folder / "build.log").open("w") as log:
                command += ["--sets", data.name, "--peers", name]
                if subprocess.run(command, env=PEER_ENVIRONMENT, stdout=log, stderr=log, check=False).returncode:
                    print(f"{name} failed on {data.name}: see {log.name}", file=sys.stderr)
    return cached(work, data, name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, metavar="WORK_DIR")
    parser.add_argument("--sets-dir", type=Path, help="default: WORK_DIR/sets")
    parser.add_argument("--sets", nargs="+", default=SETS)
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    for data in (Dataset((args.sets_dir or args.work / "sets") / name) for name in args.sets):
        for name in args.peers:
            if args.child:
                build_here(data, name, args.work / data.rows_of / name)
            else:
                ensure(args.work, data, name)


if __name__ == "__main__":
    main()
