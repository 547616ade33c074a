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
