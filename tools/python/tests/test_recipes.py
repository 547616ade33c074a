"""The pages of docs/recipes. Each runs as a script, followed by checks that see its variables."""

import inspect
import subprocess
import textwrap
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from pages import ROOT, blocks, run
from scipy.spatial.distance import cdist

import absindex


def follow(name, checks=""):
    """Runs a recipe, which has to print what its page shows."""
    page = f"docs/recipes/{name}.md"
    guarded = 'if __name__ == "__main__":\n' + textwrap.indent(inspect.cleandoc(checks) or "pass", "    ")
    printed = run([*blocks(page, "python", "sh"), guarded]).stdout
    if shown := blocks(page, "text"):
        assert printed == "".join(shown)


def recall(ids, distances):
    """The share of `ids` that are among the nearest, by a full matrix of distances."""
    kth = np.sort(distances)[:, [ids.shape[1] - 1]]
    return np.mean(np.take_along_axis(distances, ids, 1) <= kth)


def test_every_recipe_has_a_test():
    tested = [name for name in globals() if name.startswith("test_recipe_")]
    assert {f"test_recipe_{page.stem.replace('-', '_')}" for page in (ROOT / "docs/recipes").iterdir()} == set(tested)


def test_recipe_documents():
    follow("documents")
    index = absindex.open("documents.abs")
    assert index.attributes(index.ids_of("returns.md")) == {"text": ["A refund takes one day."], "year": [2026]}


def test_recipe_hybrid():
    follow("hybrid", """assert search('" AND (', [0, 0, 1], 1) == search("", [0, 0, 1], 1) == [310]""")


def test_recipe_recommender():
    checks = """
        rows = (ids - 9_000_000_000) // 7
        np.testing.assert_allclose(scores, np.einsum("ud,ukd->uk", active, items[rows]), atol=1e-4)
        assert not any(np.isin(found, old).any() for found, old in zip(ids, seen))
        assert all(tags[row] for row in rows.flat) and all(len(set(it)) == 10 for it in columns["seller"][rows])
    """
    follow("recommender", checks)


def test_recipe_fingerprints():
    follow("fingerprints", 'assert index.metric == "jaccard"')


def test_recipe_serving():
    checks = """
        assert [found["keys"][0] for found in answers] == [f"tuesday-{row}" for row in range(100)]
        before = current()
        damaged = bytearray(open("new.abs", "rb").read())
        damaged[len(damaged) // 2] ^= 1
        open("damaged.abs", "wb").write(damaged)
        import pytest
        pytest.raises(absindex.IndexFileError, publish, "damaged.abs")
        assert current() is before
        publish("new.abs")
        assert current() is not before
    """
    follow("serving", checks)


def test_recipe_bucket(s3):
    follow("bucket", "assert index.traffic()['bytes'] < os.path.getsize('passages.abs') / 4")
    assert len(absindex.open("s3://indexes/passages.abs")) == 20_000


def test_recipe_received_file():
    follow("received-file")
    assert absindex.open("live.abs").metadata["version"] == "2" and not Path("incoming.abs").exists()
    whole, live = Path("sent.abs").read_bytes(), Path("live.abs").read_bytes()
    absindex.build("sent.abs", "model.abs", metadata={"model": "bert"})
    absindex.build("sent.abs", "recall.abs", recall=0.5)
    absindex.remove("sent.abs", ["king"], patch="patch.abs")
    Path("zeros.abs").write_bytes(whole[:500_000].ljust(len(whole), b"\0"))
    Path("cut.abs").write_bytes(whole[:500_000])
    for name, message in {
        "model": 'meta.model: expected "glove-100", found "bert"',
        "recall": "recall: expected at least 0.9",
        "patch": 'found "a patch"',
        "zeros": "ends in zeros",
        "cut": "truncated",
    }.items():
        ran = subprocess.run(["bash", "accept.sh", f"{name}.abs"], capture_output=True, text=True, check=False)
        assert ran.returncode and message in ran.stdout and Path("live.abs").read_bytes() == live


def test_recipe_updates():
    checks = """
        kept = {"item-0", *all_keys[11:], *(f"new-{day}-{it}" for day in range(1, 11) for it in "ab")}
        assert sorted(index.keys(index.ids())) == sorted(kept)
        assert not np.allclose(index.vectors("item-0"), all_vectors[0])
        update(files(), 10, patch="again.abs")
        assert len(absindex.open([*files(), "again.abs"])) == len(kept)
        changes = lambda day: ([], [], ["item-11"])
        update(files(), 11, patch="only-deletions.abs")
        assert len(absindex.open([*files(), "only-deletions.abs"])) == len(kept) - 1
    """
    follow("updates", checks)


def test_recipe_migrating():
    checks = """
        assert labels[:, 0].tolist() == [70, 900]
        assert shared >= 0.93
        same = new_labels == old_labels
        np.testing.assert_allclose(new_distances[same], old_distances[same], rtol=1e-4)

        by_product = faiss.IndexFlatIP(32)
        by_product.add(vectors)
        faiss.write_index(by_product, "ip.faiss")
        absindex.build("ip.faiss", "ip.abs")
        index = absindex.open("ip.abs")
        (products, found), (expected, truth) = search(queries, 10), by_product.search(queries, 10)
        assert np.mean(found[:, 0] == truth[:, 0]) >= 0.9
        np.testing.assert_allclose(products[found == truth], expected[found == truth], rtol=1e-4)

        for metric in (faiss.METRIC_L2, faiss.METRIC_INNER_PRODUCT):
            few = faiss.index_factory(32, "IDMap,Flat", metric)
            few.add_with_ids(vectors[:4], 7000 + np.arange(4))
            faiss.write_index(few, "few.faiss")
            absindex.build("few.faiss", "few.abs", id_column="label")
            index = absindex.open("few.abs")
            np.testing.assert_allclose(search(queries, 10), few.search(queries, 10), rtol=1e-5, atol=1e-4)
    """
    follow("migrating", checks)


def test_recipe_umap():
    # Compiling UMAP takes most of a minute, so it is interpreted, on fewer rows.
    data, *steps = blocks("docs/recipes/umap.md", "python")
    fewer = "vectors, labels = vectors[:80], labels[:80]"
    ran = run([data, fewer, *steps, "np.savez('plot', layout, labels)"], NUMBA_DISABLE_JIT="1", MPLBACKEND="agg")
    assert "will be unavailable" in ran.stderr and "will be ignored" not in ran.stderr
    layout, labels = np.load("plot.npz").values()
    nearest = cdist(layout, layout).argsort()[:, 1]
    assert np.mean(labels[nearest] == labels) >= 0.95
    with open("umap.png", "rb") as picture:
        assert picture.read(4) == b"\x89PNG"


def test_recipe_100_million():
    follow("100-million")
    rows = np.concatenate([np.load(f"shards/part-{part}.npy") for part in (0, 1)])
    index = absindex.open("big.abs")
    assert index.store == "u8"
    assert_array_equal(index.vectors(index.ids()), rows)
    assert recall(np.load("ids.npy"), cdist(np.load("queries.npy"), rows)) >= 0.93


def test_recipe_dask():
    follow("dask")
    index, ids = absindex.open("rows.abs"), np.load("ids.npy")
    # Some queries of every task, the short last one too.
    sample = slice(None, None, 50)
    distances = cdist(np.load("queries.npy")[sample], index.vectors(index.ids()), "cosine")
    assert recall(ids[sample], distances) >= 0.93
    assert_allclose(np.load("distances.npy")[sample], np.take_along_axis(distances, ids[sample], 1), atol=1e-5)
