"""Hamming, Jaccard and L1, against SciPy, and the ways in which bits are written."""

import subprocess

import faiss
import numpy as np
import pytest
import sklearn.neighbors
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import absindex
from absindex.sklearn import KNeighborsTransformer

BITS = np.random.default_rng(0).random((300, 64)) < 0.2
BITS[:2] = False


def built(inputs, **options):
    absindex.build(inputs, "bits.abs", **options)
    return absindex.open("bits.abs")


@pytest.mark.parametrize(("metric", "theirs", "scale"), [("hamming",) * 2 + (61,), ("tanimoto", "jaccard", 1), ("manhattan", "cityblock", 1)])
def test_distances_are_those_of_scipy(metric, theirs, scale):
    rows = BITS[:, :61]
    ids, distances = built(rows, metric=metric).search(rows[:20], 300)
    assert_allclose(distances, np.take_along_axis(cdist(rows[:20], rows, theirs) * scale, ids, 1), rtol=1e-6)


def test_booleans_bytes_and_signed_bytes_give_the_same_file():
    packed = np.packbits(BITS, axis=1)
    identities = set()
    for rows in (BITS, packed, (packed.astype(int) - 128).astype(np.int8)):
        np.save("rows.npy", rows)
        for source in (rows, "rows.npy"):
            index = built(source, metric="jaccard")
            identities.add(index.info()["identity"])
        assert index.search(rows[5], 1)[0].tolist() == [5]
        lines = subprocess.check_output(["abssearch", "bits.abs", "rows.npy", "-k1"], text=True).splitlines()
        assert lines[5] == "5\t0\t5\t0.0"
    assert len(identities) == 1 and (index.dim, index.bit_order) == (8, "big")
    assert_array_equal(index.vectors([7]), packed[7:8], strict=True)


@pytest.mark.parametrize("rows", [BITS.astype(np.float32), np.where(BITS, 1, -1).astype(np.int8)])
def test_floats_and_signs_are_refused_with_a_hint(rows):
    np.save("rows.npy", rows)
    for source in (rows, "rows.npy"):
        with pytest.raises((TypeError, ValueError), match=r"vectors > 0|booleans"):
            built(source, metric="hamming")
    with pytest.raises(TypeError, match="vectors > 0"):
        built(BITS, metric="hamming").search(rows[3, :8])


@pytest.mark.parametrize("kind", ["BFlat", "BHNSW8", "BIVF2", "IDMap", "fps"])
def test_faiss_and_fps_put_the_lowest_bit_first(kind):
    packed = np.packbits(BITS, axis=1, bitorder="little")
    if kind == "fps":
        with open("rows", "w") as file:
            print("#FPS1\n#num_bits=64", *(f"{row.tobytes().hex()}\t{at}" for at, row in enumerate(packed)), sep="\n", file=file)
    else:
        theirs = faiss.IndexBinaryIDMap(faiss.IndexBinaryFlat(64)) if kind == "IDMap" else faiss.index_binary_factory(64, kind)
        theirs.train(packed)
        theirs.add_with_ids(packed, np.arange(300)) if kind == "IDMap" else theirs.add(packed)
        faiss.write_index_binary(theirs, "rows")
    index = built("rows")
    assert (index.metric, index.bit_order) == ("jaccard" if kind == "fps" else "hamming", "little")
    assert_array_equal(index.vectors(range(300)), packed)
    assert [it.tolist() for it in index.search(BITS[9], 1)] == [[9], [0]]
    absindex.append("bits.abs", ~BITS[:1], keys=["full"] if index.has_keys else None)
    with pytest.raises(ValueError, match="its bit order is little"):
        built("rows", bit_order="big")


@pytest.mark.parametrize("metric", ["hamming", "jaccard", "manhattan"])
def test_the_transformer_agrees_with_scikit_learn(metric):
    rows = BITS if metric == "jaccard" else BITS.astype(float)
    ours, theirs = (make(metric=metric).fit(rows) for make in (KNeighborsTransformer, sklearn.neighbors.KNeighborsTransformer))
    assert_allclose(ours.kneighbors(rows[2:40])[0], theirs.kneighbors(rows[2:40])[0], rtol=1e-6)
