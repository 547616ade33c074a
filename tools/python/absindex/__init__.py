"""An on-disk nearest-neighbour index that opens instantly and delivers the recall you ask for.

absindex.build(vectors, "x.abs", metric="cosine")
ids, distances = absindex.open("x.abs").search(queries, k=10, recall=0.99)
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._errors import CutShortWarning, IndexFileError
from ._native import VERSION, Filter

__version__ = VERSION
__all__ = [
    "CutShortWarning",
    "Filter",
    "Index",
    "IndexFileError",
    "append",
    "build",
    "knn_graph",
    "open",
    "remove",
    "tune",
    "upsert",
]

if TYPE_CHECKING:
    from ._build import append, build, remove, tune, upsert
    from ._index import Index, open
    from ._knn_graph import knn_graph
else:
    # The command-line tools start through this package, and should not wait for numpy.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        homes = {"Index": "._index", "open": "._index", "knn_graph": "._knn_graph"}
        module = import_module(homes.get(name, "._build"), __name__)
        return globals().setdefault(name, getattr(module, name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
