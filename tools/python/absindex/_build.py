"""Writing index files: building, updating and retuning."""

import json
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _cluster, _native
from ._arrays import BitOrder, as_queries
from ._attributes import Attributes, Columns, Params, as_bound, as_columns, bare_name, split_attributes
from ._frames import find_column, is_frame, named_columns
from ._inputs import Inputs, as_inputs, listed
from ._matching import in_row_order, keys_of_table
from ._paths import Path, Paths, as_paths, is_path
from ._progress import Listener, Progress
from ._selection import Rows, as_ids, as_keys, as_selection, only_column, refuse_unordered

Goal: TypeAlias = Literal["min-recall", "pareto-recall", "pareto-radius"]
Report: TypeAlias = dict[str, Any]

METRICS_OF_BITS = ("hamming", "jaccard", "tanimoto")


def build(
    inputs: Inputs,
    path: Path,
    *,
    metric: str | None = None,
    bit_order: BitOrder | None = None,
    store: Literal["f32", "f16", "bf16", "u8", "i8"] | None = None,
    compact: bool | None = None,
    recall: float | None = None,
    k: int | None = None,
    keys: Iterable[str | int] | Path | None = None,
    ids: ArrayLike | Path | None = None,
    id_column: str | None = None,
    attributes: Attributes | None = None,
    attributes_from: Path | None = None,
    drop_attributes: str | Iterable[str] = (),
    remove: Rows | None = None,
    remove_where: str | None = None,
    params: Params | None = None,
    replace: bool = False,
    patch: bool = False,
    metadata: Mapping[str, str | None] | None = None,
    repair: bool = False,
    drop_lost: bool = False,
    tune_queries: ArrayLike | None = None,
    keep_queries: bool | None = None,
    goal: Goal | None = None,
    codes: Literal["edge", "node", "none"] | None = None,
    strategy: Literal["auto", "graph"] | None = None,
    log_base: float | None = None,
    paper: bool | None = None,
    build_goal: Goal | None = None,
    seed: int | None = None,
    memory: int | str | None = None,
    work_dir: Path | None = None,
    read_options: Mapping[str, object] | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Report:
    """Build an index, put it at `path` atomically, and return what `absbuild --json` prints.

    Rows get ids in order, from 0, unless you give some. If the inputs include indexes, the first of them is
    updated: its rows keep their ids, and it keeps the options that are not given here. Patches that follow it are
    folded in. The build waits for any other job that is writing `path`.

    Args:
        inputs: An array of shape (rows, dimensions), a sparse matrix, a pandas or Polars frame, an Arrow
            table or stream, a Hugging Face dataset, a path that absbuild reads, or a list of these.
            A single contiguous float32 array is not copied, and must not change during the call.
        path: Where to put the index.
        metric: "l2" ("euclidean"), "cosine" ("angular"), "ip" ("dot", "inner_product") or "l1" ("manhattan");
            or, for booleans and packed bits, "hamming" or "jaccard" ("tanimoto"). By default it is the one that an
            input names, or "l2".
        bit_order: How bits are packed, as for `numpy.packbits`; by default as an input says, or "big".
        store: The type that the rows are stored in; "f32" by default. An integer type refuses a value
            that it cannot hold. A half type rounds, with a warning, and refuses one beyond its range.
        compact: Store codes in place of the rows and the graph, with as few bits as give `recall` at `k`.
            Distances and vectors are then estimates. An update of a compact index is compact too.
        recall: The recall of searches that do not ask for another; 0.95 by default.
        k: The number of results of searches that do not ask for another; 10 by default.
        keys: A key for each added row, or the path of a file with one key on each line.
        ids: An id for each added row, or the path of a file with them: distinct integers from 0 to 2**63 - 1.
        id_column: The column of the inputs that has those ids. An index of FAISS or hnswlib has "label".
        attributes: Columns to store with the added rows: their names in the inputs, or a dict of columns,
            a frame, or a dict for each row. A name may end in a type, as "zip:text". An update also takes
            the columns that its index has. If it adds no rows, the columns describe the index's own rows.
            If the rows have keys and the given table has them too, it is matched to the rows by key.
        attributes_from: The path of a table with the attributes: all its columns, or those named.
        drop_attributes: Attributes to remove. An update of nothing but attributes, ids and metadata copies the
            graph and the tuning.
        remove: Ids, keys or a mask of the rows to remove from the index that is updated. Integers are ids,
            and one that is also the key of another row gives a warning before anything changes.
        remove_where: A condition on the attributes of the rows to remove, as for `Index.where`.
        params: The values of its parameters.
        replace: An added row replaces the rows with its key or its given id, in the index and in earlier inputs.
        patch: Leave the indexes among the inputs alone, and write only the changes. `open` takes them
            all as a list, with `path` at its end.
        metadata: Pairs of text to store, up to 64 KiB in all. An update keeps the others, and None removes one.
        repair: Rebuild a damaged index, which is the only input, from its rows, keys and attributes.
        drop_lost: Let the repair drop the rows and the metadata that are damaged, with a warning.
        tune_queries: Queries to tune on, in place of held-out rows.
        keep_queries: True stores them in the file for later updates and tuning, and False removes those
            that it has.
        goal: What the default setting aims for; "min-recall" by default.
        codes: The compressed copies of the rows that a search compares, from fastest ("edge", the default)
            to smallest ("none").
        strategy: "graph" writes a file that only the beam search serves, with no inverted file.
        log_base: From 1.01 to 16. A larger base builds faster and searches slower.
        paper: Build and tune exactly as the published method does. Searches may then miss the recall
            that they ask for.
        build_goal: What `paper` tunes for while it builds; "pareto-recall" by default.
        seed: The seed of every random choice.
        memory: The budget, in bytes or as "4G"; three quarters of what is free by default.
        work_dir: The folder for temporary files and partitions; `path` plus ".parts" by default.
        read_options: absbuild's reading flags, such as {"key_column": "id", "header": False}.
            "column", "key_column" and "no_keys" apply to frames and tables too.
        threads: The number of threads; all cores by default, or for -1.
        executor: Builds the partitions. Its workers must see `work_dir`.
        progress: Whether to show progress, by default in a terminal or a notebook; or a function
            of (stage, done, total), where a total of 0 is unknown.
    """
    if params is not None and remove_where is None:
        raise ValueError("params are those of a condition, and none is given")
    parts = listed(inputs)
    base = _base((part for part in parts if not repair and is_path(part) and os.path.isfile(part)), bool(patch))
    requests, given = split_attributes(attributes)
    dropped = [drop_attributes] if isinstance(drop_attributes, str) else list(drop_attributes)
    inherited = [name for name, _ in (base[2] if base else ()) if name not in dropped]
    names = {bare_name(name): name for name in [*inherited, *requests]}
    store_type, given_names = store or (base[1] if base and not compact else "f32"), set(map(bare_name, given))
    reading = read_options or {}
    old_order = base[3] if base else None
    is_of_bits = str(metric).lower() in METRICS_OF_BITS if metric else old_order is not None
    bits = (bit_order or old_order or "big") if is_of_bits else None
    form, stored_names = (store_type, bits), {*names, *given_names}
    sources, own_keys, key_names = as_inputs(parts, reading, keys is None, form, stored_names, id_column)
    if keys is None and any(found is not None for found in own_keys):
        keys = _joined_keys(sources, own_keys)
    row_keys = None if keys is None or isinstance(keys, str | os.PathLike) else as_keys(keys)
    if given:
        key_names = key_names if reading.get("key_column") is None else [str(reading["key_column"])]
        if keys is None and not any(map(is_path, parts)):
            row_keys = keys_of_table(given, key_names)
        given = in_row_order(given, attributes, [*parts, *([keys] if is_path(keys) else [])], row_keys, key_names)
    if attributes_from is None and any(map(is_frame, parts)):
        # Columns that are given in `attributes` replace the frames' columns of the same names.
        wanted = {name: request for name, request in names.items() if name not in given_names}
        given, requests = _of_frames(parts, wanted, requests) | given, []
    target, queries = os.fsdecode(path), as_queries(tune_queries, bits)
    options: dict[str, object] = {
        "metadata": None if metadata is None else dict(metadata),
        "repair": repair,
        "drop_lost": drop_lost,
        "metric": metric,
        "bit_order": bit_order if all(map(is_path, parts)) else bits or bit_order,
        "store": store,
        "compact": compact,
        "recall": recall,
        "k": k,
        "goal": goal,
        "keep_queries": keep_queries,
        "codes": codes,
        "strategy": strategy,
        "build_goal": build_goal,
        "log_base": log_base,
        "paper": paper,
        "seed": seed,
        "keys": row_keys,
        "keys_file": keys if is_path(keys) else None,
        **_id_options(ids, id_column, parts),
        "drop_attributes": dropped,
        "attributes": requests,
        "given_attributes": list(given.items()),
        "attributes_from": attributes_from,
        "remove_where": None if remove_where is None else (remove_where, as_bound(params)),
        "replace": replace,
        "patch": patch,
        "memory": None if memory is None else str(memory),
        "work_dir": None if work_dir is None else os.fsdecode(work_dir),
        "read_options": None if read_options is None else dict(read_options),
        "threads": threads,
    }
    if remove is not None:
        removed_ids, removed_keys, is_mask = as_selection(only_column(remove, "remove"), _next_id(sources, bool(patch)))
        options |= {"remove_ids": removed_ids.ravel().tolist(), "remove_keys": removed_keys}
        options["warn_of_ambiguous_ids"] = not is_mask
    start = time.monotonic()
    with Listener(progress) as listener:
        if executor is None:
            report = _native.build(sources, target, queries, options, listener)
        else:
            report = _cluster.build(executor, sources, target, queries, options, max(threads or 0, 0), listener)
    return {**json.loads(report), "seconds": time.monotonic() - start}


def _id_options(ids: ArrayLike | Path | None, column: str | None, inputs: list[Any]) -> dict[str, object]:
    """The library reads a column from files, but that of frames is gathered here."""
    if ids is not None and column is not None:
        raise ValueError("give ids or id_column, not both")
    if column is not None and any(map(is_frame, inputs)):
        found = [find_column(dict(named_columns(part)), column) for part in inputs if is_frame(part)]
        if any(cells is None for cells in found):
            raise ValueError(f"there is no column {column!r} for the ids")
        return {"ids": np.concatenate([as_ids(cells) for cells in found]).view(np.uint64)}
    if ids is None or is_path(ids):
        return {"ids_file": ids, "id_column": column}
    refuse_unordered(ids, "ids")
    return {"ids": as_ids(only_column(ids, "ids")).ravel().view(np.uint64)}


def _joined_keys(sources: Sequence[object], own_keys: Sequence[list[str] | None]) -> list[str]:
    """The library takes one list of keys for all added rows, so every input that adds rows must have keys."""
    others = [source for source, keys in zip(sources, own_keys, strict=True) if keys is None]
    if others and not (all(map(is_path, others)) and _base(others)):
        raise ValueError("a frame with keys cannot be mixed with arrays or files; pass keys= for all added rows")
    return [key for keys in own_keys for key in keys or ()]


def _of_frames(inputs: list[Any], wanted: Mapping[str, str], required: Sequence[str]) -> Columns:
    """Concatenate the frames' attribute columns. `wanted` maps each name to its request, such as "zip:text"."""
    frames = [named_columns(part) for part in inputs if is_frame(part)]
    found = [as_columns(_wanted_columns(frame, wanted)) for frame in frames]
    for frame, columns in zip(frames, found, strict=True):
        if missing := [bare_name(request) for request in required if request not in columns]:
            raise ValueError(f"there is no column {missing[0]!r}; the frame has {[name for name, _ in frame][:12]}")
    others = [part for part in inputs if not is_frame(part)]
    if any(found) and others and not (all(map(is_path, others)) and _base(others)):
        raise ValueError(
            "a frame with attributes cannot be mixed with arrays or files; give columns for all added rows"
        )
    nulls: list[list[object]] = [[None] * len(frame[0][1]) for frame in frames]
    return {
        name: [cell for columns, blank in zip(found, nulls, strict=True) for cell in columns.get(name, blank)]
        for name in dict.fromkeys(name for columns in found for name in columns)
    }


def _wanted_columns(frame: list[tuple[str, Any]], wanted: Mapping[str, str]) -> list[tuple[str, Any]]:
    by_name = dict(frame)
    nested = [(name, find_column(by_name, name)) for name in wanted if name not in by_name]
    return [(wanted[name], cells) for name, cells in [*frame, *nested] if name in wanted and cells is not None]


def _base(inputs: Iterable[Any], patch: bool = False) -> tuple[int, str, list[tuple[str, str]], BitOrder | None] | None:
    """Return the next id, the stored type, the attributes and the bit order of the index that a build updates."""
    return _native.base_of([os.fsdecode(part) for part in inputs if is_path(part)], patch)


def _next_id(sources: Iterable[object], patch: bool) -> int:
    if base := _base(sources, patch):
        return base[0]
    raise ValueError("rows can be removed only from an index, and none is among the inputs")


def append(path: Paths, inputs: Inputs, *, patch: Path | None = None, **options: Any) -> Report:
    """Add rows to the index at `path`, replacing it atomically. It takes the options of `build`.

    The new ids follow the highest ever given. If the index has keys, the new rows need them too.

    Given `patch`, the index stays as it is, and the change is written to that path. `path` may then be a
    list, as for `open`.
    """
    return _change(path, listed(inputs), patch, options)


def upsert(path: Paths, inputs: Inputs, *, patch: Path | None = None, **options: Any) -> Report:
    """As `append`, but each new row replaces the rows of the index that have its key or its given id.

    Unless ids are given, `remove` takes only keys.
    """
    has_ids = options.get("ids") is not None or options.get("id_column") is not None
    if (removed := options.get("remove")) is not None and not has_ids:
        # `keys` turns integers into strings, so reading these as ids would remove other rows than were meant.
        ids, options["remove"], _ = as_selection(only_column(removed, "remove"), 0)
        if ids.size:
            raise TypeError("remove: upsert takes keys, which are strings; for a key that was a number, pass str(key)")
    added = listed(inputs)
    return _change(path, added, patch, dict(replace=bool(added), **options))


def remove(
    path: Paths, rows: Rows | None = None, *, where: str | None = None, patch: Path | None = None, **options: Any
) -> Report:
    """Remove rows, given by id, key or mask, or by a condition with any `params`. The rest is as for `append`.

    The other rows keep their ids. An id or key that no row has is a KeyError.
    """
    if (rows is None) == (where is None):
        raise TypeError("give either the rows to remove or a condition as where=")
    return _change(path, [], patch, {**options, "remove": rows, "remove_where": where})


def _change(path: Paths, added: list[Any], patch: Path | None, options: dict[str, Any]) -> Report:
    if isinstance(patch, bool):
        raise TypeError("patch: give the path to write the patch to")
    files = as_paths(path)
    _native.Index(files, "plain")  # refuses files that are no index, which `build` would read as rows
    if patch is None and len(files) > 1:
        raise ValueError("several files are changed by a patch: give its path as patch=, or fold them with build")
    return build([*files, *added], files[0] if patch is None else patch, patch=patch is not None, **options)


def tune(
    path: Path,
    output: Path | None = None,
    *,
    recall: float | None = None,
    k: int | None = None,
    tune_queries: ArrayLike | None = None,
    keep_queries: bool | None = None,
    goal: Goal | None = None,
    originals: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Report:
    """Tune an index again without rebuilding its graph, and write it to `output` or else in its place.

    The options are those of `build`. `recall`, `k` and `goal` stay as the file has them unless given.
    A compact index needs its `originals`: the rows that it was built from, in the order of their ids.
    """
    source, target = os.fsdecode(path), os.fsdecode(path if output is None else output)
    options = {"recall": recall, "k": k, "goal": goal, "keep_queries": keep_queries, "threads": threads}
    with Listener(progress) as listener:
        bits = None if tune_queries is None else _native.Index([source], "plain").bit_order()
        report = _native.tune(source, target, as_queries(tune_queries, bits), as_queries(originals), options, listener)
    return dict(json.loads(report))
