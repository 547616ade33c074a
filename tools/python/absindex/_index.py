"""Reading index files."""

import functools
import json
import os
import pathlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NoReturn, Self, TypeAlias, TypedDict, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Floats, Paths, Rows, as_ids, as_paths, as_queries, as_selection, as_vectors
from ._attributes import Params, as_bound, as_datetimes
from ._errors import IndexFileError
from ._native import Filter
from ._progress import Listener, Progress, warn_caller

Ids: TypeAlias = NDArray[np.int64]
Paging: TypeAlias = Literal["auto", "random", "preload", "plain"]

# A filter takes up to 4 bytes a row.
KEPT_CONDITIONS = 16


class _AllRowsOptions(TypedDict, total=False):
    recall: float | None
    allow: Filter | Rows | None
    where: str | None
    params: Params | None
    exact: bool
    threads: int | None
    progress: Progress


class _Closed:
    """Stands in for the native half of a closed index."""

    def __getattr__(self, name: str) -> NoReturn:
        raise ValueError("the index is closed")


class Index:
    """An open index, as `absindex.open` returns it. Threads may share it, and it works after `fork`.

    It keeps its answers when the file is replaced, until `reload`. It pickles as its paths and
    identity, so worker processes share the files' pages.

    Attributes:
        path: The absolute path of the file, or of the first of several.
        paths: Those of all its files.
        dim: The number of values in a row.
        metric: "l2" (Euclidean), "cosine" (1 - cos) or "ip" (the negated dot product).
        store: The type that the rows are stored in: "f32", "f16", "bf16", "u8" or "i8".
        has_keys: Whether rows have keys.
        columns: The type of each attribute, by name: "boolean", "integer", "float", "text" or "timestamp",
            or "null" until it has had a value.
    """

    __module__ = "absindex"

    def __init__(self, path: Paths, *, paging: Paging = "auto") -> None:
        # Symbolic links stay in these, since pointing one elsewhere replaces the file.
        self._given_paths = [str(pathlib.Path(it).absolute()) for it in as_paths(path)]
        self._paging = paging
        self._native = _native.Index(self._given_paths, paging)
        self.paths = tuple(map(os.path.realpath, self._given_paths))
        self.path = self.paths[0]
        self._rows, self.dim, self.metric, self.has_keys, self._next_id, self._identity = self._native.header()
        self.store = self._native.store()
        self.columns = dict(self._native.columns())
        self._matching = functools.lru_cache(KEPT_CONDITIONS)(self._native.allow_matching)

    def __len__(self) -> int:
        return self._rows

    def __contains__(self, row: object) -> bool:
        """Whether a row has this key, which is a string. An index without keys takes ids."""
        if isinstance(row, str):
            return bool(self.ids_of(row))
        if self.has_keys and isinstance(row, int | np.integer):
            raise TypeError(f"{row} could be a key or an id: pass the key as a string, or look in ids()")
        return isinstance(row, int | np.integer) and 0 <= int(row) < self._next_id and len(self.allow([int(row)])) > 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the files, once the searches that are under way have ended. Later calls raise ValueError."""
        self._native = cast(_native.Index, _Closed())
        self._matching = functools.lru_cache(0)(lambda *asked: self._native.allow_matching(*asked))

    def __repr__(self) -> str:
        keys = ", with keys" if self.has_keys else ""
        files = f"{self.path!r} and {len(self.paths) - 1} more" if self.paths[1:] else repr(self.path)
        return f"<absindex.Index {files}: {self._rows:,} rows of {self.dim} dimensions, {self.metric}{keys}>"

    def __reduce__(self) -> tuple[Callable[..., "Index"], tuple[object, ...]]:
        return _reopen, (self.paths if self.paths[1:] else self.path, self._paging, self._identity)

    def is_replaced(self) -> bool:
        """Return whether any path that it was opened from now leads to another file, or to none."""
        return self._native.is_replaced()

    def reload(self) -> bool:
        """Open the same paths again if any has been replaced, and return whether it did.

        Searches that are under way finish on the old files, and filters have to be made again. After an
        error the index is as it was.
        """
        if replaced := self.is_replaced():
            vars(self).update(vars(Index(self._given_paths, paging=self._paging)))
        return replaced

    def search(
        self,
        queries: ArrayLike,
        k: int | None = None,
        *,
        recall: float | None = None,
        allow: Filter | Sequence[Filter] | Rows | None = None,
        where: str | None = None,
        params: Params | None = None,
        exact: bool = False,
        bsize: int | None = None,
        delta: float | None = None,
        threads: int | None = None,
    ) -> tuple[Ids, Floats]:
        """Return the ids and the exact distances of the nearest rows, nearest first.

        Args:
            queries: One vector, which gives 1-D arrays of just the rows found; or a matrix, which gives
                arrays of shape (queries, min(k, len(self))), padded with -1 and infinity.
            k: The number of results; the file's by default.
            recall: The mean recall to reach; the file's by default.
            allow: The only rows to return: a `Filter` or whatever `Index.allow` takes, for all
                queries; or a list with a `Filter` for each.
            where: A condition that the rows must meet, as for `Index.where`.
            params: The values of its parameters.
            exact: Scan every row.
            bsize: The size of the beam, to set the search by hand. No recall is promised.
            delta: The expansion factor that goes with `bsize`.
            threads: The number of threads for a matrix; all cores by default, or for -1.
        """
        is_filtered = allow is not None or where is not None or params is not None
        filters = self._restrict(allow, where, params) if is_filtered else None
        request = (k, (recall, exact, bsize, delta), None, filters, threads)
        found: tuple[Ids, Floats] | None = self._native.search(queries, request)
        return found or self._native.search(as_vectors(queries), request)

    def search_radius(
        self,
        queries: ArrayLike,
        radius: float,
        *,
        k: int | None = None,
        recall: float | None = None,
        allow: Filter | Sequence[Filter] | Rows | None = None,
        where: str | None = None,
        params: Params | None = None,
        exact: bool = False,
        bsize: int | None = None,
        delta: float | None = None,
        threads: int | None = None,
    ) -> tuple[Ids, Floats] | tuple[list[Ids], list[Floats]]:
        """Return the ids and distances of the rows at `radius` or nearer: all, or the nearest `k`.

        One vector gives two arrays, and a matrix two lists with an array for each query. The other
        options are those of `search`.
        """
        request = (k, (recall, exact, bsize, delta), float(radius), self._restrict(allow, where, params), threads)
        ids, distances = self._native.search(as_vectors(queries), request)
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
        threads: int | None = None,
        progress: Progress = None,
    ) -> Any:
        """Return the ids and distances of every row's neighbours. Row i is that of `ids()[i]`.

        Under l2 and cosine each row is the first of its own `k`. With a `radius` the result is two
        lists, as from `search_radius`. A filter limits the neighbours, and not the rows that get some.
        The options are those of `search`.
        """
        filters = self._restrict(None if allow is None else self.allow(allow), where, params)
        request = (k, (recall, exact, None, None), None if radius is None else float(radius), filters, threads)
        with Listener(progress) as listener:
            return self._native.search_all(request, listener)

    def _restrict(self, allow: Any, where: str | None, params: Params | None) -> Filter | list[Filter] | None:
        if where is None:
            _refuse_params(params)
            return None if allow is None else self._filters(allow)
        if not isinstance(where, str):
            raise TypeError(f'where is a condition such as "year >= 2020", not a {type(where).__name__}')
        bound = as_bound(params)
        if allow is None or isinstance(allow, Filter):
            return self._matching(where, bound, allow)
        filters = self._filters(allow)
        narrow = functools.cache(lambda among: self._native.allow_matching(where, bound, among))
        return narrow(filters) if isinstance(filters, Filter) else list(map(narrow, filters))

    def _filters(self, allow: Any) -> Filter | list[Filter]:
        if isinstance(allow, Filter):
            return allow
        # Only the first item is looked at, as there may be millions.
        first: Any = allow[0] if isinstance(allow, list | tuple) and allow else None
        if isinstance(first, Filter):
            if not all(isinstance(item, Filter) for item in allow):
                raise TypeError("allow: give a Filter for every query or for none")
            return list(allow)
        if (np.ndim(first) > 0 or getattr(allow, "ndim", 1) > 1) and len(allow) > 1:
            warn_caller(
                "allow has several rows, which are merged into one filter for all queries; "
                "to give each query its own, pass [index.allow(rows) for rows in allow]"
            )
        return self.allow(allow)

    def allow(self, rows: Filter | Rows) -> Filter:
        """Make a filter once, for many searches.

        `rows` holds ids, keys, or a boolean for each id ever given. Ids and keys that no row has are
        ignored.
        """
        if isinstance(rows, Filter):
            return rows
        ids, keys = as_selection(rows, self._next_id)
        if keys:
            self._require_keys()
        return self._native.allow(ids.ravel().view(np.uint64), keys)

    def where(self, condition: str, params: Params | None = None) -> Filter:
        """Make a filter of the rows whose attributes meet a condition, written as in SQL.

        Never paste values into it. Write `?` and give a list of `params`, or `:name` and give a dict:
        `index.where("lang in :langs and year >= :since", {"langs": ["de", "en"], "since": 2020})`.
        The index keeps the filters of the last 16 conditions, so repeating one costs nothing.
        """
        return self._matching(condition, as_bound(params), None)

    def ids(self, where: str | None = None, params: Params | None = None) -> Ids:
        """Return the ids of all rows, or of those that meet a condition, ascending."""
        if where is not None:
            return self._native.ids_matching(where, as_bound(params)).view(np.int64)
        _refuse_params(params)
        return self._native.ids().view(np.int64)

    def attributes(self, ids: ArrayLike, columns: str | Iterable[str] | None = None) -> dict[str, Any]:
        """Return each attribute, or those named: its value for an id, or lists in the shape of `ids`.

        Null and the padding -1 give None, and a timestamp a `datetime` in UTC.
        """
        array, found = as_ids(ids, least=-1), {}
        for name in self.columns if columns is None else [columns] if isinstance(columns, str) else columns:
            values = self._native.attribute(array.ravel(), name)
            values = as_datetimes(values) if self.columns[name] == "timestamp" else values
            found[name] = np.array(values, object).reshape(array.shape).tolist()
        return found

    def vectors(self, rows: Rows) -> Floats:
        """Return a float32 copy of the stored vector of an id or a key, or of each of several."""
        ids, keys = as_selection(rows, self._next_id, is_set=False)
        if keys:
            ids = np.array(self.id_of(rows) if isinstance(rows, str) else list(map(self.id_of, keys)), np.int64)
        return self._native.vectors(ids.ravel().view(np.uint64)).reshape(*ids.shape, self.dim)

    def keys(self, ids: ArrayLike) -> Any:
        """Return the key of an id, or lists of keys in the shape of `ids`. The padding -1 gives None."""
        self._require_keys()
        array = as_ids(ids, least=-1)
        return np.array(self._native.keys(array.ravel()), object).reshape(array.shape).tolist()

    def id_of(self, key: str) -> int:
        """Return the lowest id that has this key, or raise KeyError."""
        return self._native.id_of(key)

    def ids_of(self, key: str) -> list[int]:
        """Return every id that has this key, ascending. Keys may repeat."""
        return self._native.ids_of(key)

    def info(self) -> dict[str, Any]:
        """Return what `absdump --json` prints: the header, sections, degrees, seeds and tuning."""
        return dict(json.loads(self._native.info()))

    def verify(self, *, checksums_only: bool = False, threads: int | None = None, progress: Progress = None) -> None:
        """Check every checksum and then the structure, and raise IndexFileError at the first fault."""
        with Listener(progress) as listener:
            self._native.verify(checksums_only, threads, listener)

    def check_recall(
        self, queries: ArrayLike | None = None, *, threads: int | None = None, progress: Progress = None
    ) -> dict[str, Any]:
        """Measure the default search against an exact scan, on these queries or else on held-out rows.

        The result has the target `recall`, the `measured` one, and whether it `passed`.
        """
        with Listener(progress) as listener:
            return dict(json.loads(self._native.check_recall(as_queries(queries), threads, listener)))

    def _require_keys(self) -> None:
        if not self.has_keys:
            raise ValueError(f"{self.path!r} has no keys")


def _refuse_params(params: Params | None) -> None:
    if params is not None:
        raise ValueError("params are those of a condition, and none is given as where=")


def open(path: Paths, *, paging: Paging = "auto") -> Index:
    """Map an index file, in constant time. The file must not be changed in place while it is open.

    A list of paths is read as the one index that `build` would make of them: an index, and then its
    patches in order, or other indexes, whose rows get the next ids.

    `paging` changes how its pages are read, and never the answers: "random" reads only what each query
    needs, "preload" reads the whole file now, "plain" leaves it to the kernel, and "auto" adapts.
    """
    return Index(path, paging=paging)


def _reopen(path: Paths, paging: Paging, identity: int) -> Index:
    index = Index(path, paging=paging)
    if index._identity != identity:
        raise IndexFileError(f"{path!r} has been replaced since this index was opened")
    return index
