"""What the Linux kernel reports of time, memory and the page cache."""

import os
import platform
import resource
import shutil
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

Record = dict[str, Any]
# In place of a number of threads: one query a call, from Python.
ONE_BY_ONE = 0
THREADS = 2
MIB = 2**20


def field(path: str, name: str) -> str:
    """The value of a `name: value` line of a /proc file."""
    lines = Path(path).read_text().splitlines()
    return next((line.split(":", 1)[1].strip() for line in lines if line.startswith(name)), "")


def peak_memory() -> int:
    # Unlike ru_maxrss, this does not start from the parent's peak.
    return int(field("/proc/self/status", "VmHWM").split()[0]) * 1024


def bytes_read() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_inblock * 512


def busy_seconds() -> float:
    """CPU time used by every process on the machine."""
    user, nice, system = map(int, Path("/proc/stat").read_text().split()[1:4])
    return (user + nice + system) / os.sysconf("SC_CLK_TCK")


@contextmanager
def stopwatch() -> Iterator[Record]:
    """Fill a record with wall seconds, this process's CPU seconds, and everyone else's."""
    times: Record = {}
    wall, cpu, busy = time.perf_counter(), time.process_time(), busy_seconds()
    yield times
    times["wall_s"], times["cpu_s"] = time.perf_counter() - wall, time.process_time() - cpu
    times["others_cpu_s"] = max(0.0, busy_seconds() - busy - times["cpu_s"])


@contextmanager
def disk_peak(folder: Path) -> Iterator[Record]:
    """Fill a record with the most `bytes` that the folder's disk has gained, looking once a second."""
    peak, start, done = {"bytes": 0}, shutil.disk_usage(folder).used, threading.Event()

    def watch() -> None:
        while not done.wait(1):
            peak["bytes"] = max(peak["bytes"], shutil.disk_usage(folder).used - start)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield peak
    finally:
        done.set()


def in_turn(runs: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """The least CPU seconds of each run. They take turns, so that a noisy spell hits all alike."""
    least = dict.fromkeys(runs, float("inf"))
    for _ in range(rounds):
        for name, run in runs.items():
            start = time.process_time()
            run()
            least[name] = min(least[name], time.process_time() - start)
    return least


def files(path: Path) -> list[Path]:
    return sorted(path.iterdir()) if path.is_dir() else [path]


def size(path: Path) -> int:
    return sum(file.stat().st_size for file in files(path))


def evict(path: Path) -> None:
    """Drop an index from the page cache. Pages that a process has mapped stay."""
    for file in files(path):
        with file.open("rb") as stream:
            os.fsync(stream.fileno())  # dirty pages would stay too
            os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def warm(path: Path) -> None:
    """Read an index into the page cache."""
    buffer = bytearray(MIB)
    for file in files(path):
        with file.open("rb", buffering=0) as stream:
            while stream.readinto(buffer):
                pass


def describe() -> str:
    memory = int(field("/proc/meminfo", "MemTotal").split()[0]) / MIB
    cpu = field("/proc/cpuinfo", "model name") or platform.machine()
    return f"{cpu}, {os.cpu_count()} cores, {memory:.0f} GiB, Linux {platform.release()}"
