"""Small synced transactions from several processes, beside SQLite in WAL mode and LMDB.

Usage: python benches/processes.py [FOLDER]. It needs Linux, to count the bytes that are written.
"""

import multiprocessing
import sqlite3
import statistics
import sys
import tempfile
import time
from pathlib import Path

import durans
import lmdb

SECONDS, ROUNDS = 1.5, 5


def with_durans(folder):
    store = durans.Store(folder)

    def add_one(key):
        with store.transaction() as it:
            it[key] = b"%d" % (int(it.get(key, 0)) + 1)

    return add_one


def with_sqlite(folder):
    db = sqlite3.connect(f"{folder}/db", timeout=60, isolation_level=None)
    db.execute("pragma journal_mode = wal")
    db.execute("pragma synchronous = full")
    db.execute("create table if not exists t (k blob primary key, v) without rowid")

    def add_one(key):
        db.execute("begin immediate")
        old = db.execute("select v from t where k = ?", [key]).fetchone() or [0]
        db.execute("replace into t values (?, ?)", [key, old[0] + 1])
        db.execute("commit")

    return add_one


def with_lmdb(folder):
    environment = lmdb.open(folder)

    def add_one(key):
        with environment.begin(write=True) as it:
            it.put(key, b"%d" % (int(it.get(key, 0)) + 1))

    return add_one


def written():
    counts = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counts["write_bytes"])


def work(opener, folder, opening, start, results):
    with opening:
        add_one = opener(folder)
    start.wait()
    before, end, commits = written(), time.monotonic() + SECONDS, 0
    while time.monotonic() < end:
        add_one(b"key %d" % (commits % 100))
        commits += 1
    results.put((commits, written() - before))
    start.wait()


def measure(opener, count):
    """Commits a second, KiB for a commit, and the share of the process that made the fewest."""
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as folder:
        results = multiprocessing.Queue()
        given = opener, folder, multiprocessing.Lock(), multiprocessing.Barrier(count), results
        workers = [multiprocessing.Process(target=work, args=given) for _ in range(count)]
        for worker in workers:
            worker.start()
        commits, sizes = zip(*(results.get() for _ in workers), strict=True)
        for worker in workers:
            worker.join()
    return sum(commits) / SECONDS, sum(sizes) / sum(commits) / 1024, min(commits) / sum(commits)


if __name__ == "__main__":
    stores = {"durans": with_durans, "SQLite": with_sqlite, "LMDB": with_lmdb}
    for count in (1, 3):
        rounds = [[measure(opener, count) for opener in stores.values()] for _ in range(ROUNDS)]
        for name, runs in zip(stores, zip(*rounds, strict=True), strict=True):
            rate, size, share = map(statistics.median, zip(*runs, strict=True))
            print(f"{count} x {name}: {rate:.0f}/s, {size:.1f} KiB each, least share {share:.0%}")
