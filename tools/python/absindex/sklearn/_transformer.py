"""The KNeighborsTransformer estimator."""

from numbers import Integral, Real
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, csr_matrix
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, check_scalar, validate_data

from .._build import build
from .._selection import Ids
from ._unnamed import UnnamedIndex

Mode: TypeAlias = Literal["distance", "connectivity"]
Distances: TypeAlias = NDArray[np.float64]
Graph: TypeAlias = csr_matrix | csr_array

MODES = ("distance", "connectivity")
# The inner product is missing because the estimators that take a graph refuse negative distances.
METRICS = ("euclidean", "l2", "minkowski", "cosine", "manhattan", "l1", "cityblock", "hamming", "jaccard")
MAIN_NAMES = {"l2": "euclidean", "l1": "manhattan", "cityblock": "manhattan"}
ALGORITHMS = ("auto", "ball_tree", "kd_tree", "brute")
LARGEST_TUNED_K = 10_000


class KNeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Turns rows into a sparse graph of their nearest fitted rows, as scikit-learn's class of this name does.

    The rows are kept as float32 in a temporary file. It is freed with the estimator, and copied into its pickles.

    Args:
        mode: What the graph holds: "distance", or ones for "connectivity".
        n_neighbors: The number of neighbours of each row. The mode "distance" gives one more, since a fitted
            row is its own nearest neighbour.
        algorithm: Accepted as scikit-learn spells it, and has no effect.
        leaf_size: Accepted, and has no effect.
        metric: "euclidean" ("l2"), "manhattan" ("l1", "cityblock"), "minkowski" or "cosine"; or, for features
            that are 0 or 1, "hamming" or "jaccard".
        p: The exponent of "minkowski", which must be 1 or 2.
        metric_params: None, or a dict with no entry but "p".
        recall: The share of the true neighbours to find, as a mean over rows. 1 is an exact search.
        n_jobs: The number of threads: one for None, unless a joblib context says otherwise, and all cores for -1.

    Attributes:
        effective_metric_: The metric by its first name above.
        effective_metric_params_: An empty dict.
        n_samples_fit_: The number of fitted rows.
        n_features_in_: The number of their columns.
        feature_names_in_: The names of the columns, if X was a frame whose names are all strings.
    """

    __module__ = "absindex.sklearn"

    # For pickles that were made without these parameters.
    algorithm, leaf_size = "auto", 30
    p: float | None = 2
    metric_params: dict[str, Any] | None = None

    def __init__(
        self,
        *,
        mode: Mode = "distance",
        n_neighbors: int = 5,
        algorithm: str = "auto",
        leaf_size: int = 30,
        metric: str = "euclidean",
        p: float | None = 2,
        metric_params: dict[str, Any] | None = None,
        recall: float = 0.95,
        n_jobs: int | None = None,
    ) -> None:
        self.mode = mode
        self.n_neighbors = n_neighbors
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.metric = metric
        self.p = p
        self.metric_params = metric_params
        self.recall = recall
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Build the index of the rows of X. A sparse matrix is made dense, and y is ignored."""
        _check_choice("algorithm", self.algorithm, ALGORITHMS)
        check_scalar(self.leaf_size, "leaf_size", Integral, min_val=1)
        metric, k, options = self._metric(), min(self._width(), LARGEST_TUNED_K), self._options()
        if self.recall == 1:  # an exact search has no setting to tune
            del options["recall"]
        rows = self._rows(X, reset=True)
        self._fitted = UnnamedIndex(lambda path: build(rows, path, metric=metric, k=k, progress=False, **options))
        self.effective_metric_ = metric
        self.effective_metric_params_: dict[str, Any] = {}
        self.n_samples_fit_ = self._n_features_out = rows.shape[0]
        return self

    def transform(self, X: ArrayLike) -> Graph:
        """Return a CSR matrix with a row for each of X and a column for each fitted row, stored nearest first."""
        return self.kneighbors_graph(X, self._width(), self.mode)

    def fit_transform(self, X: ArrayLike, y: object = None) -> Graph:
        """Fit, and return the graph of the fitted rows, in which each row lists itself first."""
        return self.fit(X)._graph(*self._search(None, self._width()), self.mode)

    def kneighbors(
        self, X: ArrayLike | None = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> tuple[Distances, Ids] | Ids:
        """Return the distances and the positions of the nearest fitted rows, nearest first, or only the positions.

        Without X, the queries are the fitted rows, and each is left out of its own neighbours.
        """
        found = self._neighbours(X, n_neighbors)
        return found if return_distance else found[1]

    def kneighbors_graph(
        self, X: ArrayLike | None = None, n_neighbors: int | None = None, mode: Mode = "connectivity"
    ) -> Graph:
        """Return what `kneighbors` finds as a CSR matrix, of ones or of distances."""
        _check_choice("mode", mode, MODES)
        return self._graph(*self._neighbours(X, n_neighbors), mode)

    def __sklearn_is_fitted__(self) -> bool:
        # A build that fails has already set n_features_in_, which would count as fitted.
        return hasattr(self, "_fitted")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _metric(self) -> str:
        _check_choice("metric", self.metric, METRICS)
        # As in scikit-learn, a "p" in metric_params takes precedence, and only "minkowski" uses it.
        params = {"p": self.p, **(self.metric_params or {})}
        if (p := params.pop("p")) not in (1, 2) and self.metric == "minkowski":
            raise ValueError(f"the metric 'minkowski' is supported only with p=1 or p=2, not p={p!r}")
        if given := [name for name, value in params.items() if value is not None]:
            raise ValueError(f"metric_params has {given}, but the metrics take no parameter other than 'p'")
        name = ("l1" if p == 1 else "l2") if self.metric == "minkowski" else self.metric
        return MAIN_NAMES.get(name, name)

    def _width(self) -> int:
        _check_choice("mode", self.mode, MODES)
        return _count(self.n_neighbors) + (self.mode == "distance")

    def _options(self) -> dict[str, Any]:
        check_scalar(self.recall, "recall", Real, min_val=0, max_val=1, include_boundaries="right")
        if self.n_jobs is not None:
            check_scalar(self.n_jobs, "n_jobs", Integral)
        return {"recall": self.recall, "threads": effective_n_jobs(self.n_jobs)}

    def _rows(self, X: ArrayLike, *, reset: bool) -> Any:
        rows = validate_data(self, X, reset=reset, accept_sparse="csr", dtype=np.float32, order="C")
        if (metric := self._metric() if reset else self.effective_metric_) not in ("hamming", "jaccard"):
            return rows
        rows = rows.toarray() if hasattr(rows, "toarray") else rows
        # scikit-learn's Jaccard takes any value but 0 as true, while its Hamming compares the values.
        if metric == "hamming" and not np.isin(rows, (0, 1)).all():
            raise ValueError("the metric 'hamming' is supported only for features that are 0 or 1")
        return rows != 0

    def _neighbours(self, X: ArrayLike | None, n_neighbors: int | None) -> tuple[Distances, Ids]:
        check_is_fitted(self)
        k = _count(self.n_neighbors if n_neighbors is None else n_neighbors)
        if X is not None:
            return self._search(self._rows(X, reset=False), k)
        distances, ids = self._search(None, k + 1)
        return distances[:, 1:].copy(), ids[:, 1:].copy()

    def _search(self, queries: ArrayLike | None, k: int) -> tuple[Distances, Ids]:
        """Without queries, search for the fitted rows. Each is then its own first neighbour."""
        if k > self.n_samples_fit_:
            raise ValueError(
                f"n_neighbors is too large: {k} neighbours are needed, counting any row as its own, "
                f"but the fit has n_samples = {self.n_samples_fit_}"
            )
        index, options = self._fitted.index, self._options()
        if queries is None:
            ids, distances = index.search_all(k, progress=False, **options)
            distances[:, 0] = 0  # under cosine, a row of zeros is at 1 even from itself
        else:
            ids, distances = index.search(queries, k, **options)
        # scikit-learn's Hamming distance is the share of the features that differ.
        return distances.astype(np.float64) / (self.n_features_in_ if index.metric == "hamming" else 1), ids

    def _graph(self, distances: Distances, ids: Ids, mode: Mode) -> Graph:
        # Given as CSR's own arrays, the entries keep their order and their zeros.
        values = distances.ravel() if mode == "distance" else np.ones(ids.size)
        starts = np.arange(0, ids.size + 1, ids.shape[1])
        graph = csr_matrix((values, ids.ravel(), starts), shape=(len(ids), self.n_samples_fit_))
        return csr_array(graph) if get_config().get("sparse_interface") == "sparray" else graph


def _count(n_neighbors: int) -> int:
    return int(check_scalar(n_neighbors, "n_neighbors", Integral, min_val=1))


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
