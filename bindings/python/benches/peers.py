"""durans beside lmdb, sqlite3 and rocksdict, from Python.

    pip install lmdb rocksdict
    python benches/peers.py [WORD_LIST]

Each run takes the stores in turn. Loads come in random order, and end durable. Reads are warm, of
keys in random order, and are checked. The figures are medians.
"""

import gc
import os
import random
import sqlite3
import statistics
import sys
import tempfile
import time
from collections import defaultdict

import durans
import lmdb
import rocksdict

RUNS = 5
RECORDS = 1_000_000
LOOKUPS = 200_000
BATCH = 1000
SEED = 2026


def durans_table(path, pairs):
    durans.build_table(path, pairs)
    yield
    with durans.Table(path) as table:
        yield table.get, table.get_many


def durans_store(path, pairs):
    with durans.Store(path) as store:
        store.load(pairs)
    yield
    with durans.Store(path) as store:
        yield store.get, store.get_many


def with_lmdb(path, pairs):
    """It appends sorted records, which leaves full pages."""
    with lmdb.open(path, map_size=1 << 32, writemap=True) as env, env.begin(write=True) as txn:
        txn.cursor().putmulti(sorted(pairs, key=lambda pair: pair[0]), append=True)
    yield
    with lmdb.open(path, readonly=True, lock=False) as env, env.begin() as txn:
        yield txn.get, txn.cursor().getmulti


def with_sqlite(path, pairs):
    db = sqlite3.connect(path)
    db.executescript("""
        pragma journal_mode = off; pragma cache_size = -1000000; pragma mmap_size = 2000000000;
        pragma locking_mode = exclusive;
        create table t (k blob primary key, v blob) without rowid
    """)
    with db:
        db.executemany("insert into t values (?, ?)", sorted(pairs, key=lambda pair: pair[0]))
    yield
    execute = db.cursor().execute
    execute("begin")
    many = f"select k, v from t where k in ({','.join('?' * BATCH)})"
    yield (
        lambda key: execute("select v from t where k = ?", (key,)).fetchone()[0],
        lambda keys: execute(many, keys).fetchall(),
    )
    db.close()


def with_rocksdict(path, pairs):
    """A sorted file that is ingested, with no compression and a cache that holds everything."""
    options, blocks = rocksdict.Options(raw_mode=True), rocksdict.BlockBasedOptions()
    blocks.set_block_cache(rocksdict.Cache(1 << 30))
    blocks.set_data_block_index_type(rocksdict.DataBlockIndexType.binary_and_hash())
    options.set_block_based_table_factory(blocks)
    options.set_compression_type(rocksdict.DBCompressionType.none())
    writer = rocksdict.SstFileWriter(options)
    writer.open(path + ".sst")
    for key, value in sorted(pairs, key=lambda pair: pair[0]):
        writer[key] = value
    writer.finish()
    db, moving = rocksdict.Rdict(path, options), rocksdict.IngestExternalFileOptions()
    moving.set_move_files(True)
    db.ingest_external_file([path + ".sst"], moving)
    yield
    yield db.get, db.get
    db.close()


STORES = {
    "durans `Table`": durans_table,
    "durans `Store`": durans_store,
    "lmdb": with_lmdb,
    "sqlite3": with_sqlite,
    "rocksdict": with_rocksdict,
}


def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def measure(store, pairs, asked):
    keys = [key for key, _ in asked]
    batches = [keys[start : start + BATCH] for start in range(0, len(keys), BATCH)]

    def singly():
        for key in keys:
            get(key)

    def in_batches():
        for batch in batches:
            get_many(batch)

    with tempfile.TemporaryDirectory() as folder:
        steps = store(os.path.join(folder, "store"), pairs)
        load = timed(lambda: next(steps))
        get, get_many = next(steps)
        assert all(get(key) == value for key, value in asked)
        first = asked[:BATCH]
        assert set(get_many(batches[0])) in (set(first), {value for _, value in first})
        times = {"Load": load / len(pairs), "Get": timed(singly) / len(keys)}
        times["Get in a batch"] = timed(in_batches) / len(keys)
        next(steps, None)
    return times


def main():
    rng = random.Random(SEED)
    data = {"Random": [(rng.randbytes(16), rng.randbytes(100)) for _ in range(RECORDS)]}
    with open(
        sys.argv[1] if sys.argv[1:] else "/usr/share/dict/american-english-insane", "rb"
    ) as f:
        data["Words"] = [(word, b"%d" % line) for line, word in enumerate(f.read().split())]
    gc.disable()
    print(f"Seed {SEED}; ns a record\n\n| | {' | '.join(STORES)} |\n|---|{'--:|' * len(STORES)}")
    for name, pairs in data.items():
        rng.shuffle(pairs)
        # The keys are fresh objects, as those of a request would be.
        asked = [(bytes(bytearray(key)), value) for key, value in rng.sample(pairs, LOOKUPS)]
        rows = defaultdict(lambda: defaultdict(list))
        for _ in range(RUNS):
            for label, store in STORES.items():
                for row, seconds in measure(store, pairs, asked).items():
                    rows[row][label].append(seconds * 1e9)
        for row, times in rows.items():
            cells = " | ".join(f"{statistics.median(runs):,.0f}" for runs in times.values())
            print(f"| {name}: {row.lower()} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
