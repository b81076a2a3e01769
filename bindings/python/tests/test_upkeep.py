"""A store that looks after itself."""

import os

import durans
import pytest


def filled(path):
    records = {b"%05d" % n: os.urandom(200) for n in range(3000)}
    with durans.Store(path) as store:
        store.load(records.items())
    return records


def test_ranges_are_erased_in_a_store_and_in_a_transaction(tmp_path):
    with durans.Store(tmp_path) as store:
        store.update({key: "" for key in ["a", "b1", "b2", "c", "d", "e"]})
        store.erase_prefix("b")
        with store.transaction() as transaction:
            transaction.erase_range("c", "e")
            transaction["d"] = "again"
            assert list(transaction) == [b"a", b"d", b"e"]
            assert b"c" in store
        store.erase_range(stop="d")
        assert dict(store) == {b"d": b"again", b"e": b""}


def test_a_close_mends_what_reads_have_met(tmp_path):
    records = filled(tmp_path)
    next(tmp_path.glob("*.seg.2")).unlink()
    with durans.Store(tmp_path) as store:
        assert dict(store) == records
        assert store.statistics().rebuilt_reads + store.statistics().mended_files > 0
    assert durans.verify(tmp_path).is_healthy
    with durans.Store(tmp_path, read_only=True) as store:
        assert store.statistics().scrub_days == 7.5


def test_a_running_store_gives_up_what_is_lost(tmp_path):
    filled(tmp_path)
    for piece in tmp_path.glob("*.seg*"):
        piece.unlink()
    with durans.Store(tmp_path) as store:
        store["new"] = "kept"
        with pytest.raises(durans.DataLossError):
            store["00007"]
        assert len(store.discard_lost().losses) == 1
        assert dict(store) == {b"new": b"kept"}


def test_the_pace_of_the_scrub(tmp_path):
    for days in [30, 0.5, None]:
        with durans.Store(tmp_path, scrub_days=days) as store:
            assert (store.statistics().scrub_days, store.statistics().scrub_progress) == (days, 0)
    for days in [0, -1, float("nan"), float("inf")]:
        with pytest.raises(ValueError, match="scrub_days"):
            durans.Store(tmp_path, scrub_days=days)
