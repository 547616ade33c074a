"""Reading index files."""

import json
import os
import pathlib
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NoReturn, Self, TypeAlias, TypedDict, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Floats, as_queries, as_vectors
from ._attributes import Params, as_bound, as_datetimes
from ._errors import IndexFileError
from ._filters import Filters, refuse_params
from ._native import Filter
from ._paths import Source, Sources, as_sources
from ._progress import Listener, Progress
from ._selection import Ids, Rows, as_ids, as_selection

Paging: TypeAlias = Literal["auto", "random", "preload", "plain"]

Strategy: TypeAlias = Literal["auto", "graph", "ivf"]
NO_PATH = "<bytes>"


class _AllRowsOptions(TypedDict, total=False):
    recall: float | None
    allow: Filter | Rows | None
    where: str | None
    params: Params | None
    exact: bool
    strategy: Strategy | None
    threads: int | None
    progress: Progress


class _Snapshot:
    """The files as they were opened.

    `reload` swaps the snapshot of an index from any thread, so a call that takes several steps reads it once.
    """

    def __init__(self, sources: list[Source], paging: Paging) -> None:
        self.native = _native.Index(sources, paging)
        self.rows, self.dim, self.metric, self.has_keys, self.next_id, self.identity = self.native.header()
        self.columns, self.bit_order = dict(self.native.columns()), self.native.bit_order()
        # An index that has lost its last row no longer says whether it had keys.
        self.takes_keys = self.has_keys or not self.rows
        self.filters = Filters(self.native, self.takes_keys, self.next_id)


class _Closed:
    """Stands in for the snapshot of a closed index."""

    def __getattr__(self, name: str) -> NoReturn:
        raise ValueError("the index is closed")


class Index:
    """An open index, as `absindex.open` returns it. Threads may share it, and it works after `fork`.

    When its file is replaced, it goes on reading the old one until you call `reload`. A pickle holds only
    the paths and a checksum, so worker processes map the same pages.

    Attributes:
        path: The absolute path of the file, or of the first of several. It is "<bytes>" for an index in memory.
        paths: The paths of all its files.
        dim: The number of values in a row.
        metric: "l2" (Euclidean), "cosine" (1 - cos), "ip" (the negated dot product), "l1", "hamming" or "jaccard".
        bit_order: Under the last two, "big" or "little", and `dim` counts bytes. Otherwise it is None.
        store: The type that the rows are stored in: "f32", "f16", "bf16", "u8" or "i8".
        is_compact: Whether it holds codes in place of its rows. Its distances and vectors are then estimates.
        has_keys: Whether rows have keys.
        has_user_ids: Whether rows have the ids that the build was given. "Ascending" then means the order in
            which they were added.
        metadata: The pairs of text that were stored with it.
        columns: The type of each attribute, by name: "boolean", "integer", "float", "text", "timestamp",
            "integer[]" or "text[]". It is "null" until it has had a value, and "list" until it has had an item.
    """

    __module__ = "absindex"

    def __init__(self, path: Sources, *, paging: Paging = "auto", cache_bytes: int | None = None) -> None:
        # Symbolic links are not resolved in these, since pointing one elsewhere replaces the file.
        self._sources = [str(pathlib.Path(it).absolute()) if isinstance(it, str) else it for it in as_sources(path)]
        self._paging, self._cache_bytes = paging, cache_bytes
        self._snapshot = snapshot = _Snapshot(self._sources, paging)
        self._resolved = [os.path.realpath(it) if isinstance(it, str) else it for it in self._sources]
        self._rows, self._identity = snapshot.rows, snapshot.identity
        self.paths = tuple(it if isinstance(it, str) else getattr(it, "name", NO_PATH) for it in self._resolved)
        self.path = self.paths[0]
        self.dim, self.metric, self.has_keys = snapshot.dim, snapshot.metric, snapshot.has_keys
        self.store, self.is_compact = snapshot.native.store(), snapshot.native.max_recall(None) is not None
        self.columns, self.metadata = dict(snapshot.columns), snapshot.native.metadata()
        self.has_user_ids, self.bit_order = snapshot.native.has_user_ids(), snapshot.bit_order
        if cache_bytes is not None:
            snapshot.native.limit_cache(cache_bytes)
        for warning in snapshot.native.warnings():
            warnings.warn(warning, stacklevel=3)

    def __len__(self) -> int:
        return self._rows

    def __contains__(self, row: object) -> bool:
        """Return whether a row has this key, which is a string. An index without keys takes ids."""
        snapshot = self._snapshot
        if isinstance(row, str):
            return bool(snapshot.native.ids_of(row))
        if not isinstance(row, int | np.integer):
            return False
        if snapshot.has_keys:
            raise TypeError(f"{row} could be a key or an id: pass the key as a string, or look in ids()")
        return 0 <= int(row) < snapshot.next_id and len(snapshot.filters.of_rows([int(row)])) > 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the files, once the searches that are under way have ended. Later calls raise ValueError."""
        self._snapshot = cast(_Snapshot, _Closed())

    def __repr__(self) -> str:
        keys = ", with keys" if self.has_keys else ""
        files = f"{self.path!r} and {len(self.paths) - 1} more" if self.paths[1:] else repr(self.path)
        return f"<absindex.Index {files}: {self._rows:,} rows of {self.dim} dimensions, {self.metric}{keys}>"

    def __reduce__(self) -> tuple[Callable[..., "Index"], tuple[object, ...]]:
        state = vars(self).copy()  # in one step, as another thread may reload
        fallback = None if state["_resolved"] == state["_sources"] else state["_resolved"]
        return _reopen, (state["_sources"], state["_paging"], state["_identity"], fallback, state["_cache_bytes"])

    def is_replaced(self) -> bool:
        """Return whether any path that it was opened from now leads to another file, or to none."""
        return self._snapshot.native.is_replaced()

    def reload(self) -> bool:
        """Open the same paths again if any has been replaced, and return whether it did.

        Calls that are under way finish on the old files. A `Filter` of the old files cannot be used with the
        new ones. If the new files do not open, the error is raised and the index keeps the old ones.
        """
        if replaced := self.is_replaced():
            vars(self).update(vars(Index(self._sources, paging=self._paging, cache_bytes=self._cache_bytes)))
        return replaced

    def search(
        self,
        queries: ArrayLike,
        k: int | None = None,
        *,
        recall: float | None = None,
        allow: Filter | Sequence[Filter] | Rows | None = None,
        where: str | Sequence[str] | None = None,
        params: Params | None = None,
        exclude: Iterable[Rows] | Rows | None = None,
        group_by: str | None = None,
        exact: bool = False,
        strategy: Strategy | None = None,
        bsize: int | None = None,
        delta: float | None = None,
        timeout: float | None = None,
        threads: int | None = None,
    ) -> tuple[Ids, Floats]:
        """Return the ids and the distances of the nearest rows, nearest first. Those are exact unless `is_compact`.

        Args:
            queries: One vector, which gives 1-D arrays of just the rows found; or a matrix, which gives
                arrays of shape (queries, min(k, len(self))), padded with -1 and infinity.
            k: The number of results. The default is the k that the index was built with.
            recall: The share of the true neighbours to find, as a mean over queries. The default is the
                recall that the index was built with.
            allow: The only rows to return: a `Filter` or whatever `Index.allow` takes, for all
                queries; or a list with a `Filter` for each.
            where: A condition that the rows must meet, as for `Index.where`; or a list with one for each query.
            params: The values of its parameters. For a list of conditions, a list with those of each.
            exclude: For each query, a list of the ids or keys that it must not return. One vector takes one list.
            group_by: An attribute. Only the nearest row for each of its values is returned, and k counts those.
            exact: Scan every row.
            strategy: "graph" for the beam search, or "ivf" for a scan of the nearest cells. By default it is
                "auto", which takes the faster. One that the index has no setting for is a ValueError.
            bsize: The size of the beam, to set the search by hand. No recall is promised.
            delta: The expansion factor that goes with `bsize`.
            timeout: End the whole call after this many seconds, with the best rows so far and a `CutShortWarning`.
            threads: The number of threads for a matrix; all cores by default, or for -1.
        """
        snapshot = self._snapshot
        is_filtered = allow is not None or where is not None or params is not None
        filters = snapshot.filters.for_search(allow, where, params) if is_filtered else None
        request = (k, (recall, exact, bsize, delta, strategy, timeout), None, (filters, exclude, group_by), threads)
        found: tuple[Ids, Floats] | None = None if snapshot.bit_order else snapshot.native.search(queries, request)
        return found or snapshot.native.search(as_vectors(queries, bits=snapshot.bit_order), request)

    def search_radius(
        self,
        queries: ArrayLike,
        radius: float,
        *,
        k: int | None = None,
        recall: float | None = None,
        allow: Filter | Sequence[Filter] | Rows | None = None,
        where: str | Sequence[str] | None = None,
        params: Params | None = None,
        exclude: Iterable[Rows] | Rows | None = None,
        group_by: str | None = None,
        exact: bool = False,
        strategy: Strategy | None = None,
        bsize: int | None = None,
        delta: float | None = None,
        timeout: float | None = None,
        threads: int | None = None,
    ) -> tuple[Ids, Floats] | tuple[list[Ids], list[Floats]]:
        """Return the ids and distances of the rows at `radius` or nearer: all, or the nearest `k`.

        One vector gives two arrays, and a matrix two lists with an array for each query. The other
        options are those of `search`.
        """
        snapshot = self._snapshot
        filters = snapshot.filters.for_search(allow, where, params)
        quality = (recall, exact, bsize, delta, strategy, timeout)
        request = (k, quality, float(radius), (filters, exclude, group_by), threads)
        ids, distances = snapshot.native.search(as_vectors(queries, bits=snapshot.bit_order), request)
        return ids, distances

    @overload
    def search_all(
        self, k: int | None = None, *, radius: None = None, **options: Unpack[_AllRowsOptions]
    ) -> tuple[Ids, Floats]: ...

    @overload
    def search_all(
        self, k: int | None = None, *, radius: float, **options: Unpack[_AllRowsOptions]
    ) -> tuple[list[Ids], list[Floats]]: ...

    def search_all(
        self,
        k: int | None = None,
        *,
        radius: float | None = None,
        recall: float | None = None,
        allow: Filter | Rows | None = None,
        where: str | None = None,
        params: Params | None = None,
        exact: bool = False,
        strategy: Strategy | None = None,
        threads: int | None = None,
        progress: Progress = None,
    ) -> Any:
        """Return the ids and distances of every row's neighbours. Row i of the result belongs to `ids()[i]`.

        Under l2 and cosine each row is the first of its own `k`. With a `radius` the result is two
        lists, as from `search_radius`. A filter limits which rows can be neighbours; every row is still
        searched for. The options are those of `search`.
        """
        snapshot = self._snapshot
        if not isinstance(where, str | None):
            raise TypeError("where: a search for all rows takes one condition")
        filters = snapshot.filters.for_search(None if allow is None else snapshot.filters.of_rows(allow), where, params)
        within = None if radius is None else float(radius)
        request = (k, (recall, exact, None, None, strategy, None), within, (filters, None, None), threads)
        with Listener(progress) as listener:
            return snapshot.native.search_all(request, listener)

    def allow(self, rows: Filter | Rows) -> Filter:
        """Make a filter once, for many searches.

        `rows` holds ids, keys, or a boolean for each id ever given. Ids and keys that no row has are
        ignored, and such keys give a warning. So does an id that is also the key of another row.
        """
        return self._snapshot.filters.of_rows(rows)

    def where(self, condition: str, params: Params | None = None) -> Filter:
        """Make a filter of the rows whose attributes meet a condition, written as in SQL.

        Never paste values into it. Write `?` and give a list of `params`, or `:name` and give a dict:
        `index.where("lang in :langs and year >= :since", {"langs": ["de", "en"], "since": 2020})`.
        The index caches the filters of the last 16 conditions, or fewer if they take over 128 MiB.
        """
        return self._snapshot.filters.matching(condition, as_bound(params))

    def ids(self, where: str | None = None, params: Params | None = None) -> Ids:
        """Return the ids of all rows, or of those that meet a condition, ascending."""
        if where is not None:
            return self._snapshot.native.ids_matching(where, as_bound(params)).view(np.int64)
        refuse_params(params)
        return self._snapshot.native.ids().view(np.int64)

    def attributes(self, ids: ArrayLike, columns: str | Iterable[str] | None = None) -> dict[str, Any]:
        """Return a dict of the attributes in `columns`, or of all, for these ids.

        One id gives plain values, and several give lists in the shape of `ids`. Null and the padding -1
        give None. A timestamp is a `datetime` in UTC.
        """
        snapshot, array, found = self._snapshot, as_ids(ids, least=-1), {}
        for name in snapshot.columns if columns is None else [columns] if isinstance(columns, str) else columns:
            # For an unknown name, the library's error lists the known ones.
            holds = snapshot.columns.get(name) or snapshot.native.attribute_type(name)
            values = snapshot.native.attribute(array.ravel(), name)
            found[name] = _shaped(as_datetimes(values) if holds == "timestamp" else values, array.shape)
        return found

    def vectors(self, rows: Rows) -> NDArray[Any]:
        """Return a float32 copy of the stored vector of an id or a key, or of each of several.

        A compact index gives estimates, which under cosine are of the unit vectors. An index of bits gives uint8.
        """
        snapshot = self._snapshot
        ids, keys, _ = as_selection(rows, snapshot.next_id, is_set=False)
        if keys:
            id_of = {key: snapshot.native.id_of(key) for key in dict.fromkeys(keys)}
            ids = np.array(id_of[rows] if isinstance(rows, str) else [id_of[key] for key in keys], np.int64)
        values = snapshot.native.vectors(ids.ravel().view(np.uint64)).reshape(*ids.shape, snapshot.dim)
        return values.astype(np.uint8) if snapshot.bit_order else values

    def keys(self, ids: ArrayLike) -> Any:
        """Return the key of an id, or lists of keys in the shape of `ids`. The padding -1 gives None."""
        snapshot, array = self._snapshot, as_ids(ids, least=-1)
        if not snapshot.takes_keys:
            raise ValueError(f"{self.path!r} has no keys")
        return _shaped(snapshot.native.keys(array.ravel()), array.shape)

    def id_of(self, key: str) -> int:
        """Return the lowest id that has this key, or raise KeyError."""
        return self._snapshot.native.id_of(key)

    def ids_of(self, key: str) -> list[int]:
        """Return every id that has this key, ascending. Keys may repeat."""
        return self._snapshot.native.ids_of(key)

    def info(self) -> dict[str, Any]:
        """Return what `absdump --json` prints: the header, sections, degrees, seeds and tuning."""
        return dict(json.loads(self._snapshot.native.info()))

    def traffic(self) -> dict[str, int]:
        """Return the `round_trips`, the `requests` and the `bytes` that a remote index has fetched so far."""
        return dict(json.loads(self._snapshot.native.traffic()))

    def max_recall(self, k: int | None = None) -> float | None:
        """Return the highest recall that a compact index can give for `k` results, and None for any other."""
        return self._snapshot.native.max_recall(k)

    def verify(self, *, checksums_only: bool = False, threads: int | None = None, progress: Progress = None) -> None:
        """Check every checksum and then the structure, and raise IndexFileError at the first fault."""
        with Listener(progress) as listener:
            self._snapshot.native.verify(checksums_only, threads, listener)

    def check_recall(
        self,
        queries: ArrayLike | None = None,
        *,
        where: str | None = None,
        params: Params | None = None,
        strategy: Strategy | None = None,
        originals: ArrayLike | None = None,
        threads: int | None = None,
        progress: Progress = None,
    ) -> dict[str, Any]:
        """Measure the default search against an exact scan, on these queries or else on held-out rows.

        With `where`, the searches are among the rows that meet that condition. The result has the target
        `recall`, the `measured` one, and whether it `passed`. A compact index needs its `originals`, as in `tune`.
        """
        snapshot = self._snapshot
        if where is None:
            refuse_params(params)
        among = None if where is None else snapshot.filters.matching(where, as_bound(params))
        with Listener(progress) as listener:
            rows = as_queries(queries, snapshot.bit_order), as_queries(originals)
            return dict(json.loads(snapshot.native.check_recall(*rows, among, strategy, threads, listener)))


def _shaped(values: list[Any], shape: tuple[int, ...]) -> Any:
    return values if len(shape) == 1 else np.fromiter(values, object, len(values)).reshape(shape).tolist()


def open(path: Sources, *, paging: Paging = "auto", cache_bytes: int | None = None) -> Index:
    """Open an index. A file is mapped in constant time, and must not be changed in place while it is open.

    Args:
        path: The path of an index file, or its content as bytes. An "https://" or "s3://" URL and a file object, such
            as one from fsspec, are read by ranges. A list is searched as one index: it holds an index and then its
            patches in order, or other indexes, whose rows get the next ids.
        paging: How a file's pages are read, which never changes the answers. "random" reads only what each
            query needs, "preload" reads the whole file now, "plain" leaves it to the kernel, and "auto" adapts.
        cache_bytes: How much each file that is read by ranges keeps between calls; 256 MiB by default.
    """
    return Index(path, paging=paging, cache_bytes=cache_bytes)


def _reopen(
    path: Sources, paging: Paging, identity: int, resolved: Sources | None = None, cache_bytes: int | None = None
) -> Index:
    """Unpickle an index. If its paths had links that now lead elsewhere, their old targets may still be there."""
    try:
        index = Index(path, paging=paging, cache_bytes=cache_bytes)
        if index._identity != identity:
            raise IndexFileError(f"{index.path!r} has been replaced since this index was opened")
    except (OSError, IndexFileError) as error:
        if resolved is None:
            raise
        try:
            return _reopen(resolved, paging, identity, None, cache_bytes)
        except OSError:
            raise error from None
    return index
