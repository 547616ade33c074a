"""A vector store for LangChain. It needs the extra: `pip install absindex[langchain]`."""

try:
    from ._store import AbsIndexVectorStore
except ModuleNotFoundError as error:
    if not (error.name or "").startswith("langchain_core"):
        raise
    raise ModuleNotFoundError("absindex.langchain needs `pip install absindex[langchain]`", name=error.name) from error

__all__ = ["AbsIndexVectorStore"]
