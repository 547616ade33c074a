"""The LangChain store: LangChain's own suite, and what that leaves out."""

import math
import os
import random
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from langchain_core.documents import Document
from langchain_core.embeddings import DeterministicFakeEmbedding, Embeddings
from langchain_tests.integration_tests import VectorStoreIntegrationTests

from absindex.langchain import AbsIndexVectorStore

FAKE = DeterministicFakeEmbedding(size=8)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class TestStandard(VectorStoreIntegrationTests):
    @pytest.fixture
    def vectorstore(self, tmp_path):
        return AbsIndexVectorStore(tmp_path / "store", self.get_embeddings())


class Angles(Embeddings):
    """A text is an angle in degrees."""

    def embed_query(self, text):
        return [math.cos(math.radians(float(text))), math.sin(math.radians(float(text)))]

    def embed_documents(self, texts):
        return list(map(self.embed_query, texts))


def index_files():
    return sorted(name for name in os.listdir("store") if name.endswith(".abs"))


def found(store, **options):
    return {document.id for document in store.similarity_search("any", 1000, **options)}


@pytest.mark.parametrize(
    ("wanted", "ids"),
    [
        ({}, "abcd"),
        ({"page": 1}, "a"),
        ({"page": "1"}, "c"),
        ({"page": True}, ""),
        ({"page": None}, "d"),
        ({"page": [2.5, "1"]}, "bc"),
        ({"page": {"$gte": 1, "$lt": 2.6}}, "ab"),
        ({"page": {"$ne": 1}}, "bcd"),
        ({"page": {"$nin": [1, None]}}, "bc"),
        ({"$or": [{"draft": True}, {"page": {"$gt": 2}}]}, "ab"),
        ({"$not": {"draft": True}, "$and": [{"page": {"$ne": None}}]}, "bc"),
        ({"author": {"name": "x"}}, "b"),
        ({"author.name": "x"}, "b"),
        ({'" or 1=1 --:text': "' or '"}, "d"),
        ({"unknown": 1}, ""),
    ],
)
def test_filters_follow_metadata_of_any_shape(wanted, ids):
    metadata = [
        {"page": 1, "draft": True},
        {"page": 2.5, "author": {"name": "x"}, "tags": ["p", "q"]},
        {"page": "1", "draft": False},
        {'" or 1=1 --:text': "' or '", "page": None, "huge": 2**70},
    ]
    store = AbsIndexVectorStore.from_texts(["a", "b"], FAKE, metadata[:2], ids=["a", "b"], path="store")
    store.add_texts(["c", "d"], metadata[2:], ids=["c", "d"])
    assert found(store, filter=wanted) == set(ids)
    store.fold()
    assert [document.metadata for document in store.get_by_ids(list("abcd"))] == metadata
    store.delete(filter=wanted)
    assert found(store) == set("abcd") - set(ids)


def test_mistakes_are_refused_and_change_nothing():
    store = AbsIndexVectorStore.from_texts(["a"], FAKE, ids=["a"], path="store")
    for error, call in [
        (ValueError, lambda: found(store, filter={"page": {"$like": "a"}})),
        (TypeError, lambda: found(store, filter=lambda document: True)),
        (TypeError, lambda: found(store, filters={"page": 1})),
        (TypeError, lambda: store.add_texts(["b"], [{"when": object()}])),
        (ValueError, lambda: store.add_texts(["b", "c"], ids=["b"])),
        (ValueError, store.delete),
        (TypeError, lambda: store.delete("a")),
        (ValueError, lambda: AbsIndexVectorStore("store", FAKE, metric="l2")),
        (ValueError, lambda: AbsIndexVectorStore("store", Angles()).add_texts(["1"])),
    ]:
        with pytest.raises(error):
            call()
    assert index_files() == ["1-0.abs"]


@pytest.mark.parametrize("metric", ["cosine", "l2", "ip"])
def test_scores_and_marginal_relevance(metric):
    store = AbsIndexVectorStore.from_texts(["10", "11", "-60", "180"], Angles(), path="store", metric=metric)
    scores = [score for _, score in store.similarity_search_with_relevance_scores("0")]
    assert scores == pytest.approx([0.9848, 0.9816, 0.5, 0], abs=1e-4)
    assert store.similarity_search_with_score("0")[2][1] == pytest.approx({"cosine": 0.5, "l2": 1, "ip": -0.5}[metric])
    diverse = store.as_retriever(search_type="mmr", search_kwargs={"k": 2, "fetch_k": 3}).invoke("0")
    assert [document.page_content for document in diverse] == ["10", "-60"]
    assert store.max_marginal_relevance_search("0", filter={"unknown": 1}) == []


def test_random_changes_agree_with_a_dict_and_patches_are_folded():
    draw, model, counts = random.Random(0), {}, set()
    writer, reader = (AbsIndexVectorStore("store", FAKE, max_patches=3) for _ in range(2))
    for step in range(40):
        ids = [str(draw.randrange(8)) for _ in range(draw.randrange(1, 9))]
        if step and draw.random() < 0.4:
            ids = list(model) if step % 3 == 0 else ids
            writer.delete(ids)
            model = {key: document for key, document in model.items() if key not in ids}
        else:
            added = [Document(f"{step} {at}", id=key, metadata={"at": at}) for at, key in enumerate(ids)]
            writer.add_documents(added)
            model |= {document.id: document for document in added}
        assert {document.id: document for document in reader.similarity_search("any", 9)} == model
        assert found(reader, filter={"at": 0}) == {key for key in model if model[key].metadata["at"] == 0}
        counts.add(len(index_files()))
    assert counts == {1, 2, 3, 4}


def test_a_fold_that_was_killed_before_it_tidied_up_counts():
    store = AbsIndexVectorStore.from_texts(["a"], FAKE, ids=["a"], path="store")
    store.add_texts(["b"], ids=["b"])
    shutil.copytree("store", "before")
    store.fold()
    shutil.copytree("before", "store", dirs_exist_ok=True)
    store.add_texts(["c"], ids=["c"])
    assert (found(store), index_files()) == (set("abc"), ["2-0.abs", "2-1.abs"])
    os.remove("store/2-0.abs")
    with pytest.raises(FileNotFoundError):
        found(store)


def test_writers_in_threads_and_processes_lose_nothing():
    script = (
        "from langchain_core.embeddings import DeterministicFakeEmbedding as Fake\n"
        "from absindex.langchain import AbsIndexVectorStore\n"
        "store = AbsIndexVectorStore('store', Fake(size=8), max_patches=2)\n"
        "print(flush=True)\n"
        "for at in range(12): store.add_texts(['text'], ids=[f'process {at}'])"
    )
    store = AbsIndexVectorStore("store", FAKE, max_patches=2)

    def add_and_find(key):
        return store.add_texts(["text"], ids=[key])[0] in found(store)

    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with ThreadPoolExecutor(3) as pool:
            assert all(pool.map(add_and_find, map(str, range(12))))
    assert (other.returncode, len(found(store))) == (0, 24)
