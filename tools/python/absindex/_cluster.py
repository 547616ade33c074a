"""Runs the partitions of a build on an executor."""

import os
import uuid
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, Executor, Future, wait
from contextlib import suppress

from . import _native
from ._arrays import Floats
from ._progress import Listener

POLL_SECONDS = 0.2


def build_partition(folder: str, partition: int, threads: int, _build_token: str) -> None:
    """What a worker runs. The token keeps Dask from reusing the result of an earlier build's call."""
    _native.Plan(folder, threads).build_partition(partition, Listener(False))


def build(
    executor: Executor,
    inputs: Sequence[Floats | str],
    target: str,
    queries: Floats | None,
    options: Mapping[str, object],
    work_dir: str | None,
    threads: int,
    listener: Listener,
) -> str:
    _check_target(inputs, target)
    folder = os.path.abspath(work_dir or f"{target}.parts")
    count = _native.plan(inputs, folder, queries, options, listener)
    plan, token = _native.Plan(folder, threads), uuid.uuid4().hex
    waiting: set[Future[None]] = set()
    try:
        for partition in plan.pending():
            waiting.add(executor.submit(build_partition, folder, partition, threads, token))
        while waiting:
            listener.progress("building partitions", count - len(waiting), count)
            finished, waiting = wait(waiting, POLL_SECONDS, FIRST_EXCEPTION)
            for future in finished:
                future.result()
    except BaseException:
        for future in waiting:
            future.cancel()
        # As in a local build, finished partitions stay for the next attempt.
        with suppress(OSError):
            if len(plan.pending()) == count:
                plan.discard()
        raise
    return plan.merge(target, listener)


def _check_target(inputs: Sequence[Floats | str], target: str) -> None:
    """The merge would find a missing folder late, and does not know the inputs."""
    os.stat(os.path.dirname(target) or ".")
    files = [path for path in inputs if isinstance(path, str) and os.path.isfile(path)]
    is_input = os.path.exists(target) and any(os.path.samefile(path, target) for path in files)
    if is_input and _native.next_id(target) is None:
        raise ValueError(f"{target!r} is an input, and would be lost")
