"""The work folder and the absindex tools, as every script uses them."""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import machine
import make_sets
from dataset import SETS, Dataset
from machine import THREADS, Record

HERE = Path(__file__).resolve().parent
OURS = {"absindex": [], "absindex-graph": ["--strategy", "graph"], "absindex-node": ["--codes", "node"]}


class ToolError(Exception):
    """A tool is missing, or it failed."""


def log(message: str) -> None:
    print(time.strftime("%T"), message, file=sys.stderr, flush=True)


def parser(description: str | None) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("work", type=Path, metavar="WORK_DIR", help="holds the indexes and the results")
    options.add_argument("--sets-dir", type=Path, help="default: WORK_DIR/sets")
    options.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    options.add_argument("--bin", type=Path, help="the folder of absbuild and the other tools; default: PATH")
    return options


class Bench:
    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args
        self.work: Path = args.work.resolve()
        self.work.mkdir(parents=True, exist_ok=True)

    def data(self, name: str) -> Dataset:
        return make_sets.ensure(self.args.sets_dir or self.work / "sets", name)

    def selected(self, *names: str) -> list[Dataset]:
        """Those of the named sets that --sets asks for."""
        return [self.data(name) for name in names if name in self.args.sets]

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder that is deleted afterwards. It is on the work disk, as /tmp may be memory."""
        with tempfile.TemporaryDirectory(prefix="tmp-", dir=self.work) as folder:
            yield Path(folder)

    def tool(self, name: str) -> str:
        found = shutil.which(name, path=self.args.bin)
        if not found:
            raise ToolError(f"{name} not found: run `cargo install --path .`, or pass --bin")
        return os.path.abspath(found)

    def run(self, *command: object, data_limit: int = 0, free_bytes: int = 0) -> tuple[str, Record]:
        """The output of a command, and the time, memory and disk reads that it took."""
        words = list(map(str, command))
        ballast = [sys.executable, str(HERE / "with_memory.py"), str(free_bytes / 2**30)] if free_bytes else []
        with tempfile.NamedTemporaryFile("r") as report:
            launch = [sys.executable, "-IS", str(HERE / "launch.py"), report.name, str(data_limit)]
            with machine.stopwatch() as times:
                done = subprocess.run([*ballast, *launch, *words], capture_output=True, text=True, check=False)
            if done.returncode:
                raise ToolError(f"{' '.join(words)}\nexit {done.returncode}: {done.stderr[-2000:]}")
            used = dict(
                zip(("wall_s", "cpu_s", "peak_bytes", "read_bytes"), map(float, report.read().split()), strict=True)
            )
        return done.stdout, used | {"others_cpu_s": max(0, times["others_cpu_s"] - used["cpu_s"])}

    def summary(self, tool: str, *args: object, **limits: int) -> Record:
        output, used = self.run(self.tool(tool), *args, "--json", **limits)
        return json.loads(output) | used

    def build(self, index: Path, *args: object, **limits: int) -> Record:
        log(f"absbuild {' '.join(map(str, args))}")
        return self.summary("absbuild", *args, "-o", index, "--threads", THREADS, **limits) | {"threads": THREADS}

    def search(self, index: Path, queries: Path, *args: object, **limits: int) -> tuple[np.ndarray, Record]:
        """The ids found, and the summary."""
        with self.scratch() as folder:
            record = self.summary("abssearch", index, queries, *args, "-o", folder / "ids.npy", **limits)
            return np.load(folder / "ids.npy"), record

    def score(self, index: Path, data: Dataset, *args: object) -> Record:
        """The summary of a search for a set's queries, with the recall as the peers' is scored."""
        found, record = self.search(index, data.path("query"), "--threads", THREADS, *args)
        return record | {"recall": data.recall(found)}

    def index(
        self, data: Dataset, name: str = "absindex", flags: Sequence[object] = (), rebuild: bool = False, **limits: int
    ) -> tuple[Path, Record]:
        """A set's index and its build record, cached until absbuild or the flags change."""
        folder = self.work / data.name / name
        index, note = folder / "index.abs", folder / "build.json"
        tuning = ["--tune-queries", data.path("tuning")] if data.path("tuning").exists() else []
        args = [str(arg) for arg in (data.path("base"), "--metric", data.metric, *tuning, *flags)]
        key = hashlib.sha256(Path(self.tool("absbuild")).read_bytes() + repr(args).encode()).hexdigest()
        if rebuild or not (index.exists() and note.exists()) or json.loads(note.read_text())["key"] != key:
            folder.mkdir(parents=True, exist_ok=True)
            note.unlink(missing_ok=True)
            machine.warm(data.path("base"))  # the peers are timed with their input in memory
            note.write_text(json.dumps(self.build(index, *args, **limits) | {"key": key}))
        return index, json.loads(note.read_text())

    def rung(self, index: Path, k: int, recall: float) -> Record:
        """The file's measured setting that is nearest to a request."""
        ladder = self.summary("absdump", index)["ladder"]
        return min(ladder, key=lambda rung: (abs(rung["k"] - k), abs(rung["recall"] - recall)))


def run_parts(
    options: argparse.ArgumentParser, parts: Mapping[str, Callable[[Bench], str]], default: Sequence[str] = ()
) -> None:
    """Print the Markdown of each part that the command line selects. One that fails does not stop the rest."""
    chosen = list(default or parts)
    options.add_argument("--parts", nargs="+", choices=parts, default=chosen, help=f"default: {' '.join(chosen)}")
    bench, failed = Bench(options.parse_args()), False
    for name in bench.args.parts:
        try:
            print(parts[name](bench), flush=True)
        except ToolError as error:
            log(f"{name} failed: {error}")
            failed = True
    sys.exit(int(failed))
