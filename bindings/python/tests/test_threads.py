"""What is one step in a dict is one step in a keyspace."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import durans
import pytest

THREADS = 4
JOBS = {b"job %03d" % number: b"%d" % number for number in range(200)}


@pytest.fixture(params=[True, False], ids=["buffered", "durable"])
def store(request):
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    with durans.Store("db", buffered=request.param) as opened:
        yield opened
    sys.setswitchinterval(interval)


def together(work):
    """What each of several threads gets from `work`, which is given its number."""
    start = threading.Barrier(THREADS)
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(lambda number: work(start.wait()), range(THREADS)))


def test_each_job_is_popped_once(store):
    store.update(JOBS)
    claims = together(lambda _: [(job, store.pop(job, None)) for job in JOBS])
    assert sorted(claim for each in claims for claim in each if claim[1]) == list(JOBS.items())
    with pytest.raises(KeyError, match="job 000"):
        store.pop("job 000")


def test_each_job_is_deleted_once(store):
    def delete(job):
        try:
            del store[job]
        except KeyError:
            return False
        return True

    store.update(JOBS)
    assert sum(together(lambda _: sum(map(delete, JOBS)))) == len(JOBS)


def test_popitem_gives_each_item_once_and_raises_only_when_none_is_left(store):
    def drain(_):
        items = []
        with pytest.raises(KeyError):
            while True:
                items.append(store.popitem())
        assert not store and items == sorted(items)
        return items

    store.update(JOBS)
    assert sorted(item for each in together(drain) for item in each) == list(JOBS.items())


def test_setdefault_has_one_winner(store):
    seen = together(lambda number: [store.setdefault(job, str(number)) for job in JOBS])
    assert seen == [list(store.values())] * THREADS


def test_comparisons_and_set_operations_see_one_moment(store):
    """Exactly one of two keys is there at any time."""
    is_over = threading.Event()

    def swap():
        while not is_over.is_set():
            with store.transaction() as transaction:
                old, value = transaction.popitem()
                transaction["b" if old == b"a" else "a"] = value

    store["a"] = ""
    swapping = threading.Thread(target=swap)
    swapping.start()
    try:
        for _ in range(500):
            assert len(store.keys() & ["a", "b"]) == len(store.keys() ^ ["a", "b"]) == 1
            assert len(store.items() & [("a", ""), ("b", "")]) == 1
            assert not store.keys().isdisjoint(["a", "b"])
            assert store == store
    finally:
        is_over.set()
        swapping.join()


def test_inside_a_transaction_they_are_part_of_it(store):
    store.update(a="1", b="2", c="3", d="4")
    with pytest.raises(ZeroDivisionError), store.transaction() as transaction:
        assert transaction.popitem() == (b"a", b"1") and transaction.pop("b") == b"2"
        assert transaction.setdefault("c", "x") == b"3" and transaction.setdefault("e") == b""
        del transaction["c"]
        assert list(transaction) == [b"d", b"e"]
        transaction.clear()
        assert not transaction
        raise ZeroDivisionError
    assert len(store) == 4


def test_with_nothing_to_write_they_need_no_writer(store):
    store["a"] = "1"
    with durans.Store("db", read_only=True) as reader:
        assert reader.pop("x", 7) == 7 and reader.setdefault("a", "2") == b"1"
        with pytest.raises(durans.Error, match="read-only"):
            reader.pop("a")
