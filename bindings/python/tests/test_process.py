"""Signals, forks and exits, each in an interpreter of its own."""

import signal
import sys
from pathlib import Path

import durans
import pytest
from conftest import run

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="they need Unix")

OPEN = "import durans; table = durans.Table('t')"

# Each ends with the table open, and with faulthandler in some state.
ORDERS = {
    "before": f"faulthandler.enable(); {OPEN}",
    "after": f"{OPEN}; faulthandler.enable()",
    "disabled": f"faulthandler.enable(); {OPEN}; faulthandler.disable()",
    "by name": f"from faulthandler import enable; {OPEN}; enable(); table.get('')",
    "by names": f"from faulthandler import enable, disable; enable(); {OPEN}; table.get('')"
    + "; disable(); enable()",
    "to and fro": f"faulthandler.enable(); {OPEN}"
    + "; faulthandler.disable(); faulthandler.enable()" * 9,
}


@pytest.mark.parametrize("order", ORDERS)
def test_faulthandler_sees_every_bus_error_but_ours(records, order):
    durans.build_table("t", records)
    ran = run(f"""
        import faulthandler, mmap, os
        {ORDERS[order]}
        os.truncate("t", os.path.getsize("t") * 4 // 5)
        print(sum(1 for _ in table.values()), flush=True)
        with open("foreign", "w+b") as file:
            file.truncate(4096)
            foreign = mmap.mmap(file.fileno(), 4096)
            file.truncate(0)
        foreign[0]
    """)
    assert (ran.stdout, ran.returncode) == ("20000\n", -signal.SIGBUS)
    assert ran.stderr.count("Fatal Python error") == (order != "disabled")


def test_forked_children_read_and_cannot_harm_an_exclusive_store(records):
    durans.build_table("t", records)
    ran = run("""
        import durans, multiprocessing
        table, store = durans.Table("t"), durans.Store("db", exclusive=True)
        store.update(table)

        def work(number):
            key = b"key %06d" % number
            durans.build_set(f"s{number}", [key])
            try:
                store[key] = "child"
            except durans.Error:
                is_same = store[key] == table[key] and len(store) == 20000
                store.close()
                return is_same

        with store.transaction() as transaction:
            transaction["parent"] = "1"
            with multiprocessing.get_context("fork").Pool(3, maxtasksperchild=1) as pool:
                print(pool.map(work, range(6), chunksize=1))
        store["parent"] += b"2"
        store.close()
    """)
    assert ran.stdout == f"{[True] * 6}\n", ran.stderr
    assert durans.verify("db").is_healthy and durans.Store("db")["parent"] == b"12"


@pytest.mark.parametrize("ending", ["pass", "os._exit(0)", "busy.start(); time.sleep(0.2)"])
def test_an_exit_without_close_loses_nothing(ending):
    ran = run(f"""
        import durans, itertools, os, threading, time
        store = durans.Store("db", buffered=True)
        store.update(a="1", b="2")
        store["c"] = "3"
        scan, other = iter(store), store.keyspace("other")
        fill = lambda: [other.update(x=str(n)) for n in itertools.count()]
        busy = threading.Thread(target=fill, daemon=True)
        {ending}
    """)
    assert (ran.returncode, ran.stderr) == (0, "")
    assert durans.Store("db") == {b"a": b"1", b"b": b"2", b"c": b"3"}


@pytest.mark.parametrize(
    "work",
    [
        "durans.build_set('new', itertools.repeat('key'))",
        "durans.build_table('new', pairs())",
        "store.load(pairs())",
        "table.get_many(itertools.repeat('key'))",
    ],
)
def test_long_work_lets_threads_run_and_stops_at_ctrl_c(records, work):
    """Another thread sends the signal. With pairs, it does so only once they have all been read."""
    durans.build_table("t", records)
    ran = run(f"""
        import durans, itertools, os, signal, threading
        table, store = durans.Table("t"), durans.Store("db")
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
        ctrl_c = threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT))

        def pairs():
            yield from ((str(n), os.urandom(100)) for n in range(1_500_000))
            ctrl_c.start()

        if "pairs" not in {work!r}:
            ctrl_c.start()
        try:
            {work}
        except KeyboardInterrupt:
            print("stopped with", len(store))
    """)
    assert ran.stdout == "stopped with 0\n", ran.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["db", "t"]


def test_ctrl_c_never_leaves_a_transaction_open():
    ran = run("""
        import durans, signal
        store = durans.Store("db", buffered=True)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        for round in range(300):
            try:
                signal.setitimer(signal.ITIMER_REAL, 1e-4 + round * 1e-6)
                while True:
                    with store.transaction() as transaction:
                        transaction["a"] = "1"
            except KeyboardInterrupt:
                store["b"] = "2"
        print("done")
    """)
    assert ran.stdout == "done\n", ran.stderr


def test_a_fork_catches_no_lock_of_another_thread():
    durans.build_set("s", ["key"])
    ran = run("""
        import durans, os, signal, threading
        store, is_done = durans.Store("db", buffered=True, memory=1), False

        def keep_at(work):
            while not is_done:
                work()

        fill = lambda: store.update((os.urandom(8), "") for _ in range(3000))
        fill()
        for work in (lambda: durans.Set("s"), fill):
            threading.Thread(target=keep_at, args=(work,)).start()
        statuses = set()
        for _ in range(100):
            if not (child := os.fork()):
                signal.alarm(30)
                os._exit("key" not in durans.Set("s") or not next(iter(store)))
            statuses.add(os.waitpid(child, 0)[1])
        is_done = True
        print(statuses)
    """)
    assert ran.stdout == "{0}\n", ran.stderr


@pytest.mark.parametrize(
    "write",
    [
        "store['b'] = '2'",
        "del store['a']",
        "store.discard('a')",
        "store.pop('a')",
        "store.popitem()",
        "store.setdefault('b')",
        "store.update(b='2')",
        "store.load({'b': '2'})",
        "store.delete_range()",
        "store.clear()",
        "store.delete_keyspace('other')",
        "store.transaction().__enter__()",
    ],
)
def test_ctrl_c_ends_a_wait_behind_a_stuck_transaction(write):
    ran = run(f"""
        import durans, signal, threading
        store = durans.Store("db", buffered=True)
        store["a"], other = "1", store.keyspace("other")
        has_begun, may_end = threading.Event(), threading.Event()

        def stick():
            with store.transaction():
                has_begun.set()
                may_end.wait()

        threading.Thread(target=stick).start()
        has_begun.wait()
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.02)
        try:
            {write}
        except KeyboardInterrupt:
            print("stopped")
        may_end.set()
        store["c"] = "3"
        print(list(store), store.keyspace_names())
    """)
    assert ran.stdout == "stopped\n[b'a', b'c'] ['default', 'other']\n", ran.stderr


def test_a_signal_handler_may_use_the_store_during_a_wait():
    ran = run("""
        import durans, signal, threading
        store = durans.Store("db", buffered=True)
        has_begun, may_end = threading.Event(), threading.Event()

        def stick():
            with store.transaction():
                has_begun.set()
                may_end.wait()

        def handle(*_):
            may_end.set()
            store["handler"] = "1"

        threading.Thread(target=stick).start()
        has_begun.wait()
        signal.signal(signal.SIGALRM, handle)
        signal.setitimer(signal.ITIMER_REAL, 0.02)
        with store.transaction() as transaction:
            print(list(transaction))
    """)
    assert ran.stdout == "[b'handler']\n", ran.stderr


def test_a_forked_child_refreshes_a_reader_and_is_refused_that_of_an_exclusive_writer():
    ran = run("""
        import durans, os
        writer = durans.Store("db", exclusive=True)
        writer["revoked"] = "no"
        reader, (listen, tell) = durans.Store("db", read_only=True), os.pipe()
        if not (child := os.fork()):
            os.read(listen, 1)
            print(reader.refresh(), "revoked" in reader)
            try:
                writer.refresh()
            except ValueError as error:
                print("before a fork" in str(error))
        else:
            del writer["revoked"]
            os.write(tell, b"!")
            os.waitpid(child, 0)
    """)
    assert (ran.stdout, ran.stderr) == ("True False\nTrue\n", "")


def test_an_exit_leaves_no_log_though_a_thread_keeps_the_store():
    ran = run("""
        import durans, glob, threading
        keyspace = durans.Store("db").keyspace("k")
        keyspace.update(a="1")
        keyspace.update(b="2")
        keep = lambda _: threading.Event().wait()
        threading.Thread(target=keep, args=[keyspace], daemon=True).start()
        print(len(glob.glob("db/*.log")))
    """)
    assert (ran.stdout, ran.stderr) == ("1\n", "")
    assert not list(Path("db").glob("*.log")) and len(durans.Store("db").keyspace("k")) == 2
