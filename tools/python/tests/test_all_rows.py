import numpy as np
import pytest

import absindex


def test_each_row_of_the_graph_belongs_to_the_id_in_its_place(rows):
    absindex.build(rows, "x.abs")
    absindex.remove("x.abs", [0, 250])
    index = absindex.open("x.abs")
    ids, distances = index.search_all(6, exact=True, threads=-1)
    expected = index.search(rows[index.ids()], 6, exact=True)
    assert np.array_equal(ids[:, 0], index.ids())
    assert np.array_equal(ids, expected[0])
    assert np.array_equal(distances, expected[1])


def test_knn_graph_needs_no_index(rows):
    absindex.build(rows, "x.abs", metric="cosine")
    truth, distances = absindex.open("x.abs").search_all(6, exact=True)
    assert np.array_equal(absindex.knn_graph(rows, 6, metric="cosine", recall=1)[1], distances)
    ids, _ = absindex.knn_graph(rows, 6, metric="cosine", recall=0.9)
    assert np.array_equal(ids[:, 0], np.arange(len(rows)))
    assert (ids[:, 1:, None] == truth[:, None, 1:]).any(2).mean() >= 0.9


def test_knn_graph_takes_few_rows_and_bits_and_refuses_bad_options():
    ids, distances = absindex.knn_graph([[True, True], [True, False]], 5, metric="hamming")
    assert (ids.tolist(), distances.tolist()) == ([[0, 1], [1, 0]], [[0, 1], [0, 1]])
    for options in ({"k": 0}, {"k": -1}, {"recall": 2}, {"metric": "far"}):
        with pytest.raises(ValueError, match=next(iter(options))):
            absindex.knn_graph([[0.0], [1.0]], **options)
    with pytest.raises(ValueError, match="row 1"):
        absindex.knn_graph([[0.0], [np.nan]])


def test_a_radius_lists_near_duplicates(rows):
    absindex.build(np.vstack([rows, rows[:2] + 1e-3]), "x.abs")
    ids, distances = absindex.open("x.abs").search_all(radius=0.01)
    assert [list(it) for it in ids if len(it) > 1] == [[0, 3000], [1, 3001], [3000, 0], [3001, 1]]
    assert distances[3000] == pytest.approx([0, 4e-3], rel=1e-2)


def test_a_filter_pads_the_graph_and_bad_options_are_refused(rows):
    absindex.build(rows, "x.abs")
    index = absindex.open("x.abs")
    ids, distances = index.search_all(3, allow=[4, 9])
    assert ids[9].tolist() == [9, 4, -1]
    assert np.isinf(distances[:, 2]).all()
    with pytest.raises(ValueError, match="recall"):
        index.search_all(recall=2)
