"""The peer libraries behind one interface. Each imports its library only when it is used."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np


class Peer(ABC):
    """An index of `rows` x `dim` vectors, which are of unit length under cosine."""

    package: str
    module: str
    index: Any
    # Values of a second search parameter, for a library that has one. Each gets its own curve.
    variants: tuple[float, ...] = (1.0,)
    variant = 1.0

    def __init__(self, rows: int, dim: int, metric: str) -> None:
        self.rows, self.dim, self.l2 = rows, dim, metric == "l2"
        self.library = import_module(self.module)

    @abstractmethod
    def build(self, base: np.ndarray, threads: int) -> None: ...

    @abstractmethod
    def load(self, path: Path) -> None: ...

    @abstractmethod
    def search(self, queries: np.ndarray, k: int, width: int, threads: int) -> np.ndarray:
        """Ids of the neighbours; a larger `width` buys recall with time."""

    @staticmethod
    def narrowest(k: int) -> int:
        return k

    def searcher_of_one(self, k: int, width: int) -> Callable[[np.ndarray], object]:
        """The quickest call for one query, which comes as a matrix of one row."""
        return lambda query: self.search(query, k, width, 1)

    def save(self, path: Path) -> None:
        self.index.save(str(path))

    def open(self, path: Path) -> None:
        """The quickest way to a first answer: a mapping, where the library has one."""
        self.load(path)


class Hnswlib(Peer):
    package = module = "hnswlib"
    degree = 16

    def empty(self) -> Any:
        return self.library.Index("l2" if self.l2 else "ip", self.dim)

    def build(self, base: np.ndarray, threads: int) -> None:
        self.index = self.empty()
        self.index.init_index(self.rows, M=self.degree, ef_construction=200)
        self.index.add_items(base, num_threads=threads)

    def save(self, path: Path) -> None:
        self.index.save_index(str(path))

    def load(self, path: Path) -> None:
        self.index = self.empty()
        self.index.load_index(str(path))

    def search(self, queries: np.ndarray, k: int, width: int, threads: int) -> np.ndarray:
        self.index.set_ef(width)
        return self.index.knn_query(queries, k, num_threads=threads)[0]


class Hnswlib32(Hnswlib):
    degree = 32


class Faiss(Peer):
    package, module = "faiss-cpu", "faiss"

    @staticmethod
    def narrowest(k: int) -> int:
        return max(8, k // 4)  # unlike the others, FAISS stops sooner when the width is below k

    def build(self, base: np.ndarray, threads: int) -> None:
        faiss = self.library
        faiss.omp_set_num_threads(threads)
        self.index = faiss.IndexHNSWFlat(self.dim, 16, faiss.METRIC_L2 if self.l2 else faiss.METRIC_INNER_PRODUCT)
        self.index.hnsw.efConstruction = 200
        self.index.add(base)

    def save(self, path: Path) -> None:
        self.library.write_index(self.index, str(path))

    def load(self, path: Path) -> None:
        self.index = self.library.read_index(str(path))

    def open(self, path: Path) -> None:
        self.index = self.library.read_index(str(path), self.library.IO_FLAG_MMAP_IFC)

    def search(self, queries: np.ndarray, k: int, width: int, threads: int) -> np.ndarray:
        self.library.omp_set_num_threads(threads)
        return self.index.search(queries, k, params=self.library.SearchParametersHNSW(efSearch=width))[1]


class FaissFastScan(Faiss):
    """IVF with 4-bit product codes of two dimensions each, and re-ranking by the float32 rows."""

    variants = (0.5, 1.0, 2.0)  # scales the number of candidates that are scored again exactly

    @staticmethod
    def narrowest(k: int) -> int:
        return 2 if k <= 10 else 4

    def build(self, base: np.ndarray, threads: int) -> None:
        faiss, cells = self.library, int(2 * self.rows**0.5)
        faiss.omp_set_num_threads(threads)
        metric = faiss.METRIC_L2 if self.l2 else faiss.METRIC_INNER_PRODUCT
        self.index = faiss.index_factory(self.dim, f"IVF{cells},PQ{self.dim // 2}x4fs,RFlat", metric)
        self.index.train(base[:: max(1, self.rows // (64 * cells))])
        self.index.add(base)

    def open(self, path: Path) -> None:
        self.load(path)

    def search(self, queries: np.ndarray, k: int, width: int, threads: int) -> np.ndarray:
        self.library.omp_set_num_threads(threads)
        self.library.extract_index_ivf(self.index).nprobe = width
        self.index.k_factor = max(1.0, self.variant * (3 * k + 30 + width // 2) / k)
        return self.index.search(queries, k)[1]


class Usearch(Peer):
    package, module = "usearch", "usearch.index"

    def build(self, base: np.ndarray, threads: int) -> None:
        self.index = self.library.Index(ndim=self.dim, metric="l2sq" if self.l2 else "ip", dtype="f32")
        self.index.add(np.arange(self.rows), base, threads=threads)

    def load(self, path: Path) -> None:
        self.index = self.library.Index.restore(str(path))

    def open(self, path: Path) -> None:
        self.index = self.library.Index.restore(str(path), view=True)

    def search(self, queries: np.ndarray, k: int, width: int, threads: int) -> np.ndarray:
        self.index.expansion_search = width
        return self.index.search(queries, k, threads=threads).keys


class SymphonyQG(Peer):
    package = module = "rabitqlib"
    degree = 32

    def build(self, base: np.ndarray, threads: int) -> None:
        metric = "l2" if self.l2 else "ip"
        self.index = self.library.SymqgIndex(self.dim, max_degree=self.degree, metric=metric, seed=1)
        self.index.add(base, num_threads=threads)

    def load(self, path: Path) -> None:
        self.index = self.library.SymqgIndex.load(str(path))

    def search(self, queries: np.ndarray, k: int, width: int, threads: int) -> np.ndarray:
        return self.index.search(queries, k, width, num_threads=threads)[0]


class SymphonyQG64(SymphonyQG):
    degree = 64


class Lorann(Peer):
    package = module = "lorann"
    variants = (0.5, 1.0, 2.0)  # scales the number of candidates that are scored again exactly

    @staticmethod
    def narrowest(k: int) -> int:
        return 2 if k <= 10 else 4

    def build(self, base: np.ndarray, threads: int) -> None:
        clusters = 1 << round(np.log2(2 * self.rows**0.5))
        reduced = None if self.dim < 200 else 256 if self.dim > 512 else 192
        distance = self.library.L2 if self.l2 else self.library.IP
        self.index = self.library.LorannIndex(base, clusters, reduced, rank=32, distance=distance)
        self.index.build(n_threads=threads)

    def load(self, path: Path) -> None:
        self.index = self.library.LorannIndex.load(str(path))

    def search(self, queries: np.ndarray, k: int, width: int, threads: int) -> np.ndarray:
        reranked = int(self.variant * (3 * k + 30 + width // 2))
        return self.index.search(queries, k, min(width, self.index.n_clusters), reranked, n_threads=threads)


class Deg(Peer):
    """Walks on 8-bit codes and re-ranks in float16. The library saves only the graph, so loading makes those."""

    package = module = "deglib"

    def space(self, kind: str) -> Any:
        metric = getattr(self.library.Metric, kind + ("_L2" if self.l2 else "_InnerProduct"))
        return self.library.FloatSpace.create(self.dim, metric)

    def build(self, base: np.ndarray, threads: int) -> None:
        metric = self.space("FP32").metric()
        order = self.library.optimization.presort(base, metric=metric, threads=threads)
        self.base, options = base, {"edges_per_vertex": 30, "metric": metric, "seed": 7, "thread_count": threads}
        self.graph = self.library.builder.build_from_data(base[order], order, **options)
        self.prepare()

    def prepare(self) -> None:
        quantizer = self.library.optimization.make_scalar_quantizer_int8(self.base)
        coded = self.graph.to_readonly(self.space("Int8"), quantizer.quantize(self.base))
        halves, space = self.library.distances.floats_to_fp16(self.base), self.space("FP16")
        self.parts = {"graph": coded, "quantizer": quantizer, "refine_space": space, "refine_data": halves}
        self.index = self.library.search.create_searcher(**self.parts)  # which does not keep them alive
        self.index.optimize()

    def save(self, path: Path) -> None:
        path.mkdir()
        self.graph.save_graph(path / "graph.deg")
        np.save(path / "base.npy", self.base)

    def load(self, path: Path) -> None:
        self.base, self.graph = np.load(path / "base.npy"), self.library.load_dynamic_graph(path / "graph.deg")
        self.prepare()

    def search(self, queries: np.ndarray, k: int, width: int, threads: int) -> np.ndarray:
        return self.index.search(queries, k=k, rerank_factor=1.2, eps_or_ef=width, threads=threads, unsorted=True)


class Scann(Peer):
    package = module = "scann"
    variants = (0.5, 1.0, 2.0)  # scales the number of candidates that are scored again exactly
    pool_threads = 0

    @staticmethod
    def narrowest(k: int) -> int:
        return 4 if k <= 10 else 10

    @property
    def leaves(self) -> int:
        return int(2 * self.rows**0.5)

    def build(self, base: np.ndarray, threads: int) -> None:
        builder = self.library.scann_ops_pybind.builder(base, 10, "squared_l2" if self.l2 else "dot_product")
        builder = builder.tree(self.leaves, 10, training_sample_size=min(self.rows, 250_000))
        builder = builder.score_ah(2, anisotropic_quantization_threshold=float("nan") if self.l2 else 0.2)
        self.index = builder.reorder(100).set_n_training_threads(threads).build()

    def save(self, path: Path) -> None:
        path.mkdir()
        self.index.serialize(str(path), relative_path=True)

    def load(self, path: Path) -> None:
        self.index = self.library.scann_ops_pybind.load_searcher(str(path))

    def depths(self, k: int, width: int) -> tuple[int, int]:
        return int(self.variant * max(3 * k, 30 + width)), max(1, min(self.leaves, width // 2))

    def searcher_of_one(self, k: int, width: int) -> Callable[[np.ndarray], object]:
        reorder, leaves = self.depths(k, width)
        return lambda query: self.index.search(query[0], k, reorder, leaves)

    def search(self, queries: np.ndarray, k: int, width: int, threads: int) -> np.ndarray:
        reorder, leaves = self.depths(k, width)
        if threads == 1:
            return self.index.search_batched(queries, k, reorder, leaves)[0]
        if self.pool_threads != threads:
            self.index.set_num_threads(threads)
            self.pool_threads = threads
        return self.index.search_batched_parallel(queries, k, reorder, leaves)[0]


PEERS: dict[str, type[Peer]] = {
    "hnswlib": Hnswlib,
    "hnswlib-m32": Hnswlib32,
    "faiss": Faiss,
    "faiss-ivf": FaissFastScan,
    "usearch": Usearch,
    "symphonyqg": SymphonyQG,
    "symphonyqg-64": SymphonyQG64,
    "scann": Scann,
    "lorann": Lorann,
    "deg": Deg,
}
GRAPH_PEERS = ("hnswlib", "hnswlib-m32", "faiss", "usearch", "symphonyqg", "symphonyqg-64", "deg")
