"""The vector store."""

import json
import pathlib
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.vectorstores import VectorStore
from langchain_core.vectorstores.utils import maximal_marginal_relevance

from .._arrays import Path
from .._index import Index
from ._folder import Folder
from ._metadata import Translation, fields

MetadataFilter: TypeAlias = Mapping[str, Any] | None


class AbsIndexVectorStore(VectorStore):
    """Documents and their embeddings, in a folder of index files.

    Each change is a patch, and is on disk when the call returns. Threads and processes may share the
    folder: writers take turns, and every call sees the changes before it.

    Searches take a `filter` on the metadata, such as `{"lang": "de", "year": {"$gte": 2020}}`, and a `recall`.

    Args:
        path: The folder. The first change makes it.
        embedding: Embeds documents and queries.
        metric: The distance of a new store; "cosine" by default. An existing one keeps its own.
        max_patches: How many patches may pile up. The next change folds them into the index.
        build_options: Further options of `absindex.build`, such as {"recall": 0.99, "store": "f16"}.
    """

    def __init__(
        self,
        path: Path,
        embedding: Embeddings,
        *,
        metric: Literal["l2", "cosine", "ip"] | None = None,
        max_patches: int = 16,
        build_options: Mapping[str, Any] | None = None,
    ) -> None:
        self._folder = Folder(pathlib.Path(path).absolute(), max_patches)
        self._embedding, self._metric, self._options = embedding, metric or "cosine", dict(build_options or {})
        index = self._folder.current()
        if index is not None and metric not in (None, index.metric):
            raise ValueError(f"the store in {str(path)!r} has the metric {index.metric}, not {metric}")

    @classmethod
    def from_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **kwargs: Any,
    ) -> Self:
        """Add texts to the store at `path=`. The other options are those of the constructor."""
        store = cls(embedding=embedding, **kwargs)
        store.add_texts(texts, metadatas, ids=ids)
        return store

    @property
    def embeddings(self) -> Embeddings:
        return self._embedding

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: Sequence[str | None] | None = None,
        **kwargs: Any,
    ) -> list[str]:
        """Add texts, each in place of any document with its id, and return their ids.

        Metadata must be JSON. A text without an id gets a random one.
        """
        texts = list(texts)
        for name, given in (("metadatas", metadatas), ("ids", ids)):
            if given and len(given) != len(texts):
                raise ValueError(f"there are {len(given)} {name} for {len(texts)} texts")
        keys = [str(uuid.uuid4() if key is None else key) for key in ids or [None] * len(texts)]
        # Of the documents with one id, the last counts.
        rows = list({key: row for row, key in enumerate(keys)}.values())
        if rows:
            encoded = [json.dumps(metadatas[row] or {} if metadatas else {}) for row in rows]
            self._upsert([keys[row] for row in rows], [texts[row] for row in rows], encoded)
        return keys

    def _upsert(self, keys: list[str], texts: list[str], metadata: list[str]) -> None:
        vectors = np.asarray(self._embedding.embed_documents(texts))
        rows: list[dict[str, object]] = [
            {"page_content": text, "metadata": encoded, **dict(fields(json.loads(encoded)))}
            for text, encoded in zip(texts, metadata, strict=True)
        ]
        with self._folder.locked() as index:
            names = dict.fromkeys([*(() if index is None else index.columns), *(name for row in rows for name in row)])
            # The type that ends each name keeps the end of a field's own name from being read as one.
            columns = {
                f"{name}:{name.partition('.')[0] if '.' in name else 'text'}": [row.get(name) for row in rows]
                for name in names
            }
            metric = self._metric if index is None else index.metric
            self._folder.change([vectors], keys=keys, attributes=columns, replace=True, metric=metric, **self._options)

    def delete(self, ids: list[str] | None = None, *, filter: MetadataFilter = None, **kwargs: Any) -> bool:
        """Remove the documents that have one of these ids, or pass this filter, or both if both are given."""
        if ids is None and filter is None:
            raise ValueError("give ids or a filter; filter={} deletes every document")
        with self._folder.locked() as index:
            if index is not None:
                chosen = [] if filter is None else [index.ids(**_condition(index, filter))]
                chosen += [] if ids is None else [np.array(_rows_of(index, ids), np.int64)]
                if rows := np.intersect1d(chosen[0], chosen[-1]).tolist():
                    self._folder.change([], remove=rows, **self._options)
        return True

    def fold(self) -> None:
        """Fold the patches into the index now, which also erases what has been deleted or replaced."""
        with self._folder.locked() as index:
            if index is not None and len(index.paths) > 1:
                self._folder.change([], fold=True, **self._options)

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        """Return the documents with these ids, in their order, passing over ids that none has."""
        index = self._folder.current()
        return [] if index is None else _documents(index, _rows_of(index, ids))

    def similarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        return self.similarity_search_by_vector(self._embedding.embed_query(query), k, **kwargs)

    def similarity_search_by_vector(self, embedding: list[float], k: int = 4, **kwargs: Any) -> list[Document]:
        return [document for document, _ in self.similarity_search_with_score_by_vector(embedding, k, **kwargs)]

    def similarity_search_with_score(self, query: str, k: int = 4, **kwargs: Any) -> list[tuple[Document, float]]:
        """Return documents with their distances, so a lower score is better."""
        return self.similarity_search_with_score_by_vector(self._embedding.embed_query(query), k, **kwargs)

    def similarity_search_with_score_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        """As `similarity_search_with_score`, for a query that is embedded already."""
        if (index := self._folder.current()) is None:
            return []
        rows, distances = _nearest(index, embedding, k, **kwargs)
        return list(zip(_documents(index, rows), distances, strict=True))

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        embedding = self._embedding.embed_query(query)
        return self.max_marginal_relevance_search_by_vector(embedding, k, fetch_k, lambda_mult, **kwargs)

    def max_marginal_relevance_search_by_vector(
        self, embedding: list[float], k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        if (index := self._folder.current()) is None:
            return []
        rows, _ = _nearest(index, embedding, max(k, fetch_k), **kwargs)
        chosen = maximal_marginal_relevance(np.array(embedding), index.vectors(rows).tolist(), lambda_mult, k)
        return _documents(index, [rows[at] for at in chosen])

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        """For embeddings of length 1, each metric gives their cosine. It is clipped, as LangChain wants 0 to 1."""
        index = self._folder.current()
        cosine: Callable[[float], float] = {
            "cosine": lambda distance: 1 - distance,
            "l2": lambda distance: 1 - distance**2 / 2,
            "ip": lambda distance: -distance,
        }[self._metric if index is None else index.metric]
        return lambda distance: min(max(cosine(distance), 0.0), 1.0)


def _condition(index: Index, wanted: MetadataFilter) -> dict[str, Any]:
    if wanted is None:
        return {}
    translation = Translation(wanted, index.columns)
    return {"where": translation.condition, "params": translation.params}


def _nearest(
    index: Index, query: list[float], k: int, filter: MetadataFilter = None, recall: float | None = None
) -> tuple[list[int], list[float]]:
    if k == 0:
        return [], []
    rows, distances = index.search(query, k, recall=recall, **_condition(index, None if filter == {} else filter))
    return rows.tolist(), distances.tolist()


def _rows_of(index: Index, keys: Iterable[str]) -> list[int]:
    if isinstance(keys, str):
        raise TypeError(f"give a list of ids, such as [{keys!r}]")
    return [row for key in dict.fromkeys(keys) for row in index.ids_of(str(key))]


def _documents(index: Index, rows: list[int]) -> list[Document]:
    if not rows:
        return []
    texts, metadata = index.attributes(rows, ["page_content", "metadata"]).values()
    return [
        Document(text, id=key, metadata=json.loads(encoded))
        for key, text, encoded in zip(index.keys(rows), texts, metadata, strict=True)
    ]
