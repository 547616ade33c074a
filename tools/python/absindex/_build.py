"""Writing index files: building, updating and retuning."""

import json
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from . import _cluster, _native
from ._arrays import Inputs, Path, Rows, as_inputs, as_keys, as_queries, as_selection, is_path, listed
from ._progress import Listener, Progress

Goal: TypeAlias = Literal["min-recall", "pareto-recall", "pareto-radius"]
Report: TypeAlias = dict[str, Any]


def build(
    inputs: Inputs,
    path: Path,
    *,
    metric: Literal["l2", "cosine", "ip"] | None = None,
    store: Literal["f32", "f16", "bf16", "u8", "i8"] | None = None,
    recall: float | None = None,
    k: int | None = None,
    keys: Iterable[str | int] | Path | None = None,
    remove: Rows | None = None,
    tune_queries: ArrayLike | None = None,
    keep_queries: bool | None = None,
    goal: Goal | None = None,
    codes: Literal["edge", "node", "none"] | None = None,
    log_base: float | None = None,
    paper: bool | None = None,
    seed: int | None = None,
    memory: int | str | None = None,
    work_dir: Path | None = None,
    read_options: Mapping[str, object] | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Report:
    """Build an index, put it at `path` atomically, and return what `absbuild --json` prints.

    Rows get ids in order, from 0. If an index is among the inputs, the first such is updated: its rows
    keep their ids, and its options stand unless they are given here. It waits for any other job that
    is writing `path`.

    Args:
        inputs: An array of shape (rows, dimensions), a sparse matrix, a pandas or Polars frame, an Arrow
            table, a path that absbuild reads, or a list of these.
            A lone contiguous float32 array is not copied, and must not change during the call.
        path: Where to put the index.
        metric: The distance. By default it is the one that an input names, or "l2".
        store: The type that the rows are stored in; "f32" by default. An integer type refuses a value
            that it cannot hold. A half type rounds, with a warning, and refuses one beyond its range.
        recall: The recall of searches that do not ask for another; 0.95 by default.
        k: The number of results of searches that do not ask for another; 10 by default.
        keys: A key for each added row, or the path of a file with one a line.
        remove: Ids, keys or a mask of the rows to remove from the index that is updated.
        tune_queries: Queries to tune on, in place of held-out rows.
        keep_queries: True stores them in the file for later updates and tuning, and False removes those
            that it has.
        goal: What the default setting aims for; "min-recall" by default.
        codes: What the search walks on, from fastest ("edge", the default) to smallest ("none").
        log_base: From 1.01 to 16. A larger base builds faster and searches slower.
        paper: Build and tune as the paper does, which does not keep the recall promise.
        seed: The seed of every random choice.
        memory: The budget, in bytes or as "4G"; three quarters of what is free by default.
        work_dir: The folder for temporary files and partitions; `path` plus ".parts" by default.
        read_options: absbuild's reading flags, such as {"key_column": "id", "header": False}.
            "column", "key_column" and "no_keys" apply to frames and tables too.
        threads: The number of threads; all cores by default.
        executor: Builds the partitions. Its workers must see `work_dir`.
        progress: Whether to show progress, by default in a terminal or a notebook; or a function
            of (stage, done, total), where a total of 0 is unknown.
    """
    sources, own_keys = as_inputs(inputs, read_options or {}, keys is None, store or _inherited_store(inputs))
    target, queries = os.fsdecode(path), as_queries(tune_queries)
    options: dict[str, object] = {
        "metric": metric,
        "store": store,
        "recall": recall,
        "k": k,
        "goal": goal,
        "keep_queries": keep_queries,
        "codes": codes,
        "log_base": log_base,
        "paper": paper,
        "seed": seed,
        "memory": None if memory is None else str(memory),
        "work_dir": None if work_dir is None else os.fsdecode(work_dir),
        "read_options": None if read_options is None else dict(read_options),
        "threads": threads,
    }
    if isinstance(keys, str | os.PathLike):
        options["keys_file"] = keys
    elif keys is not None:
        options["keys"] = as_keys(keys)
    elif any(found is not None for found in own_keys):
        options["keys"] = _joined_keys(sources, own_keys)
    if remove is not None:
        removed_ids, removed_keys = as_selection(remove, _next_id(sources))
        options |= {"remove_ids": removed_ids.ravel().tolist(), "remove_keys": removed_keys}
    start = time.monotonic()
    with Listener(progress) as listener:
        if executor is None:
            report = _native.build(sources, target, queries, options, listener)
        else:
            report = _cluster.build(executor, sources, target, queries, options, threads or 0, listener)
    return {**json.loads(report), "seconds": time.monotonic() - start}


def _joined_keys(sources: Sequence[object], own_keys: Sequence[list[str] | None]) -> list[str]:
    """The library takes one list for all added rows, so only the index that is updated may be without."""
    others = [source for source, keys in zip(sources, own_keys, strict=True) if keys is None]
    if len(others) > 1 or (others and _find_next_id(others) is None):
        raise ValueError("a frame with keys cannot be mixed with arrays or files; pass keys= for all added rows")
    return [key for keys in own_keys for key in keys or ()]


def _inherited_store(inputs: Inputs) -> str:
    """That of the index that a build updates."""
    paths = (os.fsdecode(part) for part in listed(inputs) if is_path(part))
    indexes = (path for path in paths if os.path.isfile(path) and _native.next_id(path) is not None)
    return next((_native.Index(path, "plain").store() for path in indexes), "f32")


def _find_next_id(sources: Iterable[object]) -> int | None:
    """Of the index that a build updates."""
    found = (_native.next_id(source) for source in sources if isinstance(source, str) and source != "-")
    return next((next_id for next_id in found if next_id is not None), None)


def _next_id(sources: Iterable[object]) -> int:
    if (found := _find_next_id(sources)) is not None:
        return found
    raise ValueError("rows can be removed only from an index, and none is among the inputs")


def append(path: Path, inputs: Inputs, **options: Any) -> Report:
    """Add rows to the index at `path`, replacing it atomically. It takes the options of `build`.

    The new ids follow the highest ever given. If the index has keys, the new rows need them too.
    """
    return build([_existing_index(path), *listed(inputs)], path, **options)


def remove(path: Path, rows: Rows, **options: Any) -> Report:
    """Remove rows, given by id, key or mask, replacing the index atomically. It takes the options of `build`.

    The other rows keep their ids. An id or key that no row has is a KeyError.
    """
    return build(_existing_index(path), path, remove=rows, **options)


def _existing_index(path: Path) -> str:
    _native.Index(os.fsdecode(path), "plain")
    return os.fsdecode(path)


def tune(
    path: Path,
    output: Path | None = None,
    *,
    recall: float | None = None,
    k: int | None = None,
    tune_queries: ArrayLike | None = None,
    keep_queries: bool | None = None,
    goal: Goal | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Report:
    """Tune an index again without rebuilding its graph, and write it to `output` or else in its place.

    The options are those of `build`. `recall`, `k` and `goal` stay as the file has them unless given.
    """
    source, target = os.fsdecode(path), os.fsdecode(path if output is None else output)
    options = {"recall": recall, "k": k, "goal": goal, "keep_queries": keep_queries, "threads": threads}
    with Listener(progress) as listener:
        return dict(json.loads(_native.tune(source, target, as_queries(tune_queries), options, listener)))
