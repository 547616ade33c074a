"""Metadata, repair and time limits."""

from pathlib import Path

import pytest

import absindex


def test_metadata_is_kept_changed_and_compared(rows):
    absindex.build(rows[:50], "a.abs", metadata={"model": "m", "note": "é\n"})
    absindex.append("a.abs", rows[50:60], metadata={"note": "", "day": "2"})
    assert absindex.open("a.abs").metadata == {"model": "m", "day": "2"}
    absindex.build(rows[:50], "b.abs", metadata={"model": "other"})
    with pytest.warns(UserWarning, match="disagree"):
        absindex.open(["a.abs", "b.abs"])
    with pytest.raises(TypeError):
        absindex.build(rows[:5], "c.abs", metadata={"version": 2})


def test_a_repair_drops_rows_only_if_told_to(index):
    damaged = bytearray(Path(index.path).read_bytes())
    damaged[100_000] ^= 1
    Path("bad.abs").write_bytes(damaged)
    with pytest.raises(absindex.IndexFileError, match="rows are lost"):
        absindex.build("bad.abs", "good.abs", repair=True)
    with pytest.warns(UserWarning, match="rows are lost"):
        absindex.build("bad.abs", "good.abs", repair=True, drop_lost=True)
    good = absindex.open("good.abs")
    assert 0 < len(good) < len(index) and (good.vectors(good.ids()) == index.vectors(good.ids())).all()


def test_a_timeout_cuts_a_search_short_with_a_warning(index, queries):
    with pytest.warns(absindex.CutShortWarning):
        assert (index.search(queries, exact=True, timeout=1e-9)[0] == -1).any()
    assert (index.search(queries, timeout=600)[0] == index.search(queries)[0]).all()
    with pytest.raises(ValueError, match="timeout"):
        index.search(queries, timeout=-1)
