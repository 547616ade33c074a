"""The neighbours of every row, without an index to keep."""

from operator import index

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Floats, as_matrix
from ._build import METRICS_OF_BITS
from ._progress import Listener, Progress
from ._selection import Ids


def knn_graph(
    rows: ArrayLike,
    k: int = 10,
    *,
    metric: str = "l2",
    recall: float = 0.95,
    threads: int | None = None,
    progress: Progress = None,
) -> tuple[Ids, Floats]:
    """Return the positions and distances of every row's `k` nearest rows, as `Index.search_all` does.

    This is faster than `build` followed by `search_all`, because it builds and tunes only what this one
    search needs. Meanwhile the rows lie in a file in the system's temporary folder. The options are those of `build`.
    """
    matrix = as_matrix(rows, bits="big" if str(metric).lower() in METRICS_OF_BITS else None)
    options: dict[str, object] = {"metric": metric, "k": k, "recall": recall, "threads": threads}
    shape = len(matrix), max(0, min(index(k), len(matrix)))
    with Listener(progress) as listener:
        return _native.knn_graph([matrix], shape, options, listener)
