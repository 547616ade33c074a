"""Makes the filters of one open index, and caches those of conditions."""

import hashlib
import marshal
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from . import _native
from ._attributes import Bound, Params, as_bound
from ._native import Filter
from ._progress import warn_caller
from ._selection import Ids, Rows, as_selection

CACHED_CONDITIONS = 16
# A filter takes about 4 bytes for each row that it allows, so this is 128 MiB.
CACHED_ROWS = 1 << 25
LONGEST_CACHE_KEY = 256
# The first ids of a list are enough to tell whether the caller has keys that are numbers.
IDS_LOOKED_UP_AS_KEYS = 16


class Filters:
    def __init__(self, native: _native.Index, has_keys: bool, next_id: int) -> None:
        self._native, self._has_keys, self._next_id = native, has_keys, next_id
        # The oldest entry comes first. Each has a filter, and the number of rows that it keeps in memory.
        self._cache: dict[Hashable, tuple[Filter, int]] = {}

    def for_search(self, allow: Any, where: Any, params: Params | None) -> Filter | list[Filter] | None:
        """Return one filter for all queries, or one for each."""
        if where is None:
            refuse_params(params)
            return None if allow is None else self._of_allow(allow)
        if isinstance(where, list | tuple):
            return self._for_each(allow, where, params)
        if not isinstance(where, str):
            raise TypeError(f'where is a condition such as "year >= 2020", not a {type(where).__name__}')
        bound = as_bound(params)
        if allow is None or isinstance(allow, Filter):
            return self.matching(where, bound, allow)
        filters = self._of_allow(allow)
        if isinstance(filters, Filter):
            return self._native.allow_matching(where, bound, filters)
        narrowed = {among: self._native.allow_matching(where, bound, among) for among in set(filters)}
        return [narrowed[among] for among in filters]

    def _for_each(self, allow: Any, conditions: Sequence[Any], params: Params | None) -> list[Filter]:
        """`params` is one dict for all the conditions, or has an entry for each."""
        count = len(conditions)
        among = None if allow is None else self._of_allow(allow)
        bases = among if isinstance(among, list) else [among] * count
        each = [params] * count if params is None or isinstance(params, Mapping) else list(params)
        if len(each) != count or len(bases) != count:
            raise ValueError(f"where has {count} conditions, so a list of params or of filters needs as many entries")
        made: dict[Hashable, Filter] = {}
        filters = []
        for condition, own, base in zip(conditions, each, bases, strict=True):
            if not isinstance(condition, str):
                raise TypeError(f"where has a {type(condition).__name__} among its conditions; give filters as allow=")
            key = (condition, marshal.dumps(cast(Any, bound := as_bound(own)), 2), base)
            if key not in made:
                made[key] = self.matching(condition, bound, base)
            filters.append(made[key])
        return filters

    def _of_allow(self, allow: Any) -> Filter | list[Filter]:
        if isinstance(allow, Filter):
            return allow
        # Only the first item is looked at, as there may be millions.
        first: Any = allow[0] if isinstance(allow, list | tuple) and allow else None
        if isinstance(first, Filter):
            if not all(isinstance(item, Filter) for item in allow):
                raise TypeError("allow: give a Filter for every query or for none")
            return list(allow)
        merged = self.of_rows(allow)
        is_nested = isinstance(first, set | frozenset) or np.ndim(first) > 0 or getattr(allow, "ndim", 1) > 1
        if is_nested and len(allow) > 1:
            warn_caller(
                "allow has several rows, which are merged into one filter for all queries; "
                "to give each query its own, pass [index.allow(rows) for rows in allow]"
            )
        return merged

    def of_rows(self, rows: Filter | Rows) -> Filter:
        if isinstance(rows, Filter):
            return rows
        ids, keys, is_mask = as_selection(rows, self._next_id)
        if keys and not self._has_keys:
            raise ValueError(f"allow has strings such as {keys[0]!r:.80}, but the index has no keys")
        if self._has_keys and not is_mask:
            self._warn_of_keys(ids)
        made, unknown = self._native.allow(ids.ravel().view(np.uint64), keys)
        if unknown:
            examples = ", ".join(f"{keys[at]!r:.80}" for at in unknown[:3])
            warn_caller(f"no row has {len(unknown)} of the {len(keys)} keys in allow, such as {examples}")
        return made

    def _warn_of_keys(self, ids: Ids) -> None:
        for number in ids.flat[:IDS_LOOKED_UP_AS_KEYS].tolist():
            if self._native.ids_of(str(number)) not in ([], [number]):
                warn_caller(
                    f"the integers in allow are read as ids, but {number} is also the key of another row; "
                    "to name rows by key, pass strings"
                )
                return

    def matching(self, condition: str, bound: Bound, among: Filter | None = None) -> Filter:
        # Python holds False, 0 and 0.0 equal, but their bytes differ. Version 2 ignores the identity of objects.
        asked = marshal.dumps(cast(Any, bound), 2)
        key = (condition, asked if len(asked) <= LONGEST_CACHE_KEY else (hashlib.sha256(asked).digest(),), among)
        # Each step on the dict is atomic, and a race costs at most a filter that is made twice.
        if entry := self._cache.pop(key, None):
            self._cache[key] = entry
            return entry[0]
        made = self._native.allow_matching(condition, bound, among)
        self._cache[key] = (made, len(made) + len(among or ()))
        self._evict()
        return made

    def _evict(self) -> None:
        rows = 0
        for age, (key, (_, size)) in enumerate(reversed(self._cache.copy().items())):
            rows += size
            if age >= CACHED_CONDITIONS or (age > 0 and rows > CACHED_ROWS):
                self._cache.pop(key, None)


def refuse_params(params: Params | None) -> None:
    if params is not None:
        raise ValueError("params are those of a condition, and none is given as where=")
