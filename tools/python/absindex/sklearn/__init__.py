"""A neighbours transformer for scikit-learn. It needs the extra: `pip install absindex[sklearn]`."""

from importlib.util import find_spec

if find_spec("sklearn") is None:
    raise ModuleNotFoundError("absindex.sklearn needs `pip install absindex[sklearn]`", name="sklearn")

from ._transformer import KNeighborsTransformer

__all__ = ["KNeighborsTransformer"]
