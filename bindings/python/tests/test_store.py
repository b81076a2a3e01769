"""The store."""

import collections.abc
import errno
import gc
import shelve
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import durans
import pytest
from conftest import zero


@pytest.fixture
def store():
    with durans.Store("db", buffered=True) as opened:
        yield opened


def test_it_agrees_with_a_dict(store, rng):
    assert isinstance(store, collections.abc.MutableMapping) and not store
    model = {}
    for step in range(3000):
        key, value = b"%d" % rng.randrange(200), rng.randbytes(rng.randrange(50))
        change = rng.choice(["__setitem__", "setdefault", "pop", "get"])
        assert getattr(store, change)(key, value) == getattr(model, change)(key, value)
        if step % 500 == 0:
            store.flush()
    assert list(store.items()) == sorted(model.items()) and len(store) == len(model)
    assert store.delete_range("1", "2") == sum(key.startswith(b"1") for key in model)
    assert list(store.prefix("1")) == [] and store.ceiling("1") == next(store.range("2"))
    with pytest.raises(KeyError):
        del store["1"]
    store.discard("1")
    store.clear()
    assert store == {}


def test_keyspaces_are_apart_and_last():
    with durans.Store(Path("db"), profile="armored", memory=32 << 20) as store:
        store.keyspace("born").update({"ada": "1815"}, alan="1912")
        store["ada"] = "default"
        store.keyspace("gone")
        assert store.delete_keyspace("gone") and not store.delete_keyspace("gone")
        with pytest.raises(durans.LockedError):
            durans.Store("db", exclusive=True)
    with durans.Store("db", read_only=True) as store:
        assert store.keyspace_names() == ["default", "born"] and store.warnings() == []
        assert store.keyspace("born").get_many(["alan", "x", "ada"]) == [b"1912", None, b"1815"]
        with pytest.raises(durans.Error, match="read-only"):
            store["a"] = "b"


@pytest.mark.parametrize("method", ["update", "load"])
def test_many_pairs_go_in_whole_or_not_at_all(store, records, method):
    with pytest.raises(TypeError):
        getattr(store, method)([*records.items(), ("last", None)])
    assert not store
    getattr(store, method)(records)
    assert store == records


def test_a_shelf_keeps_objects():
    with shelve.Shelf(durans.Store("db")) as shelf:
        shelf["clé"] = {"primes": [2, 3, 5]}
    with shelve.Shelf(durans.Store("db", read_only=True)) as shelf:
        assert dict(shelf) == {"clé": {"primes": [2, 3, 5]}} and shelf.get("x") is None


def test_a_snapshot_stays_and_a_reader_follows(store):
    other = store.keyspace("other")
    store["a"] = other["a"] = "old"
    reader = durans.Store("db", read_only=True)
    with store.snapshot() as before:
        store["a"] = store["b"] = other["a"] = "new"
        assert before == before.keyspace("other") == reader == {b"a": b"old"}
        assert (len(before), before.floor("z"), before.get_many(["a", "b"])) == (
            1,
            (b"a", b"old"),
            [b"old", None],
        )
        with pytest.raises(durans.Error, match="no keyspace"):
            before.keyspace("new")
    assert before.closed and reader.refresh() and reader == store


def test_a_transaction_is_all_or_nothing(store):
    store["a"] = "1"
    with pytest.raises(ZeroDivisionError), store.transaction() as failing:
        del failing["a"]
        failing["b"] = str(1 / 0)
    with store.transaction() as transaction:
        transaction.keyspace("done")["a"] = transaction.pop("a")
        transaction.update(c="3", e="5")
        assert (transaction.floor("d"), len(transaction)) == ((b"c", b"3"), 2)
        assert store == {b"a": b"1"}
        for write in (lambda: store.update(x=""), lambda: store.load({"x": ""})):
            with pytest.raises(durans.Error, match="transaction open"):
                write()
    assert store == {b"c": b"3", b"e": b"5"} and store.keyspace("done") == {b"a": b"1"}
    with pytest.raises(ValueError, match="transaction is closed"):
        transaction["late"] = ""


def test_a_transaction_may_end_on_another_thread_or_be_dropped(store):
    def job():
        with store.transaction() as transaction:
            yield
            transaction["a"] = "1"

    steps = job()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(next, steps).result()
        next(steps, None)
        pool.submit(store.update, b="2").result()
    store.transaction().__enter__()["c"] = "3"
    store["d"] = "4"
    assert list(store) == [b"a", b"b", b"d"]


def test_a_subclass_has_arguments_of_its_own():
    class Named(durans.Store):
        def __init__(self, name, ending):
            super().__init__(name + ending)

    with Named("app", ".db") as store:
        assert store.setdefault("a", "1") == store.pop("a") == b"1"
        assert repr(store.keyspace("k")) == "<Keyspace of 'app.db'>"
    assert [path.name for path in Path().iterdir()] == ["app.db"]


def test_threads_take_turns(store):
    def count(_):
        for _ in range(200):
            with store.transaction() as transaction:
                transaction["count"] = str(int(transaction.get("count", 0)) + 1)
            store["plain"] = store["count"]

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(count, range(6)))
    assert store["count"] == b"1200"


def test_whatever_outlives_a_closed_store_raises(store):
    store.update(a="1", b="2")
    keyspace, snapshot, scan = store.keyspace("k"), store.snapshot(), iter(store)
    with pytest.raises(durans.Error, match="closed"), store.transaction() as transaction:
        transaction["c"] = "3"
        store.close()
    for call in (keyspace.clear, snapshot.get, store.get, store.keyspace, lambda _: next(scan)):
        with pytest.raises(ValueError, match="the store is closed"):
            call() if call == keyspace.clear else call("a")
    assert durans.Store("db") == {b"a": b"1", b"b": b"2"}


def test_an_iterator_outlives_a_store_that_is_only_dropped():
    store = durans.Store("db")
    store.update(a="1", b="2")
    scan = iter(store)
    del store
    gc.collect()
    assert list(scan) == [b"a", b"b"]
    durans.Store("db").close()


def test_scrub_backup_and_repair(store, records):
    store.load(records)
    [segment] = Path("db").glob("*.seg")
    zero(segment, 0, 1)
    assert [file.path for file in store.scrub().files if file.state == "damaged"] == [segment]
    store.compact()
    store.backup("copy")
    store.close()
    assert durans.verify("db").is_healthy and durans.Store("copy") == records

    for piece in Path("db").glob("*.seg*"):
        zero(piece, 0, 0.7)
    with durans.Store("db") as ruined, pytest.raises(durans.DataLossError):
        ruined.get_many(records)
    report = durans.repair("db", discard="unreadable")
    assert not report.is_recoverable and report.losses[0].keyspace == "default"
    assert durans.Store("db").items() < records.items()


def test_what_does_not_exist_is_not_found_and_a_ruin_is_not(store):
    Path("empty").mkdir()
    missing = [
        lambda: durans.Store("none", read_only=True),
        lambda: durans.Store("none", create=False),
        lambda: durans.Store("empty", read_only=True),
        lambda: durans.Store("db", read_only=True).keyspace("none"),
        lambda: store.snapshot().keyspace("none"),
        lambda: durans.Table("none"),
        lambda: durans.verify("none"),
        lambda: durans.verify("empty"),
        lambda: durans.repair("none"),
    ]
    for call in missing:
        with pytest.raises(FileNotFoundError) as raised:
            call()
        assert isinstance(raised.value, durans.Error) and raised.value.errno == errno.ENOENT
        assert raised.value.cause is None
        assert raised.value.filename in ("none", "empty", "db")

    store.load({"a": "1"})
    store.close()
    for manifest in Path("db").glob("manifest-*"):
        manifest.unlink()
    with pytest.raises(durans.DataLossError) as raised:
        durans.Store("db", read_only=True)
    assert raised.value.cause == "lost-manifest"


def test_ends_swaps_exports_and_a_restore():
    with durans.Store("db") as store:
        assert (store.first(), store.last(), store.pop_first(), store.pop_last()) == (None,) * 4
        store.update(a="1", b="2", c="3", d="4")
        assert (store.first(), store.last()) == ((b"a", b"1"), (b"d", b"4"))
        assert (store.pop_last(), store.pop_first()) == ((b"d", b"4"), (b"a", b"1"))
        assert not store.compare_and_swap("b", None, "x") and store.compare_and_swap("b", "2", None)
        assert store.compare_and_swap("b", None, "") and not store.compare_and_swap("b", "2", "x")
        assert store.export_table("t").keys == store.export_set("s", profile="lean").keys == 2
        store.backup("copy")
    durans.restore("copy", "again")
    assert durans.Store("again") == durans.Table("t") == {b"b": b"", b"c": b"3"}
    assert (durans.Set("s").first(), durans.Set("s").last()) == (b"b", b"c")
