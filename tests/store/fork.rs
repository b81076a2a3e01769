//! A process that forks while it has a store open.
#![allow(unsafe_code)]

use crate::support::*;
use durans::bitprobe::Coins;
use durans::internals::{OsFileSystem, Staged};
use durans::{Error, OpenOptions, Progress, SetBuilder, Store, StoreOptions, Table, TableBuilder};
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

/// Runs `child` on `value` in a forked child, waits for it to succeed, and gives `value` back.
fn fork<T>(value: T, child: impl FnOnce(T)) -> T {
    // SAFETY: the child leaves by `_exit`, and the test has a process to itself.
    match unsafe { libc::fork() } {
        0 => {
            // SAFETY: it takes no pointer. A child that waits for ever is ended by it.
            unsafe { libc::alarm(60) };
            let failed = catch_unwind(AssertUnwindSafe(|| child(value))).is_err();
            // SAFETY: it takes no pointer.
            unsafe { libc::_exit(failed.into()) }
        }
        pid => {
            let mut status = -1;
            // SAFETY: `status` outlives the call.
            unsafe { libc::waitpid(pid, &mut status, 0) };
            assert_eq!(status, 0, "the child failed");
            value
        }
    }
}

#[test]
fn a_child_writes_through_the_handles_that_it_inherits() {
    in_own_process("fork::a_child_writes_through_the_handles_that_it_inherits", || {
        let site = Site::new();
        let mut both = open(&site.path, &StoreOptions::new());
        for round in 0..6 {
            both.1.put(key(2 * round), "").unwrap();
            both = fork(both, |(store, data)| {
                assert_eq!(data.len().unwrap(), u64::from(2 * round + 1));
                data.update(key(2 * round + 1), |_| Some(Vec::new())).unwrap();
                if round % 2 == 0 { store.close().unwrap() } else { std::mem::forget(store) }
            });
        }
        assert_holds(&both.1, &(0..12).map(|n| (key(n), Vec::new())).collect());
    });
}

#[test]
fn the_child_of_an_exclusive_writer_only_reads() {
    in_own_process("fork::the_child_of_an_exclusive_writer_only_reads", || {
        let (site, alone) = (Site::new(), StoreOptions::new().exclusive(true));
        let store = Store::open_with(&site.path, &alone).unwrap();
        let mut expected = fill(&store, 0..20, 0);
        let before = site.image();
        let store = fork(store, |store| {
            let data = store.keyspace(Store::DEFAULT_KEYSPACE).unwrap();
            assert_holds(&data, &expected);
            let refusals = [
                data.put("child", ""),
                data.delete(key(1)),
                data.ingest().map(drop),
                store.keyspace("new").map(drop),
                store.flush(),
                store.sync(),
                store.compact(&Progress::default()),
                store.scrub(&Progress::default()).map(drop),
            ];
            for refusal in refusals {
                let error = refusal.unwrap_err();
                assert!(
                    matches!(error, Error::NotWritable { .. })
                        && error.to_string().contains("fork")
                );
            }
        });
        let store = fork(store, |store| store.close().unwrap());
        assert!(site.image() == before);
        assert!(matches!(Store::open_with(&site.path, &alone), Err(Error::Locked { .. })));

        expected.extend(fill(&store, 10..30, 1));
        store.abandon();
        assert_holds(&site.read().unwrap(), &expected);
    });
}

#[test]
fn a_child_spoils_no_build_and_no_ingestion() {
    in_own_process("fork::a_child_spoils_no_build_and_no_ingestion", || {
        let site = Site::new();
        let (store, data) = open(&site.path, &StoreOptions::new().memtable_bytes(50_000));
        let (mut set, mut load) = (SetBuilder::new(site.beside("set")), data.ingest().unwrap());
        for n in 0..30_000 {
            set.insert(key(n)).and_then(|()| load.put(key(n), value(n, 0))).unwrap();
        }
        let both = fork((set, load), drop);
        let (set, load) = fork(both, |(set, load)| {
            assert!(set.finish().is_err() && load.finish(&Progress::default()).is_err());
        });
        assert_eq!(set.finish().unwrap().info.keys, 30_000);
        load.finish(&Progress::default()).unwrap();
        assert_holds(&data, &(0..30_000).map(|n| (key(n), value(n, 0))).collect());
        store.close().unwrap();
    });
}

#[test]
fn a_writer_that_is_one_no_longer_refuses_to_refresh() {
    in_own_process("fork::a_writer_that_is_one_no_longer_refuses_to_refresh", || {
        let site = Site::new();
        let store = Store::open_with(&site.path, &StoreOptions::new().exclusive(true)).unwrap();
        let refuses = |store: Store, why: &str| {
            let error = store.refresh().unwrap_err();
            assert!(matches!(error, Error::InvalidArgument { .. }), "{error}");
            assert!(error.to_string().contains(why), "{error}");
        };
        let store = fork(store, |store| refuses(store, "before a fork"));
        assert!(!store.refresh().unwrap());
        store.clone().close().unwrap();
        refuses(store, "closed");
    });
}

#[test]
fn a_child_does_not_keep_the_lock_of_a_parent_that_has_died() {
    in_own_process("fork::a_child_does_not_keep_the_lock_of_a_parent_that_has_died", || {
        let site = Site::new();
        let (mut ours, mut orphans) = UnixStream::pair().unwrap();
        fork((), |()| {
            let store = Store::open(&site.path).unwrap();
            // SAFETY: both processes leave by `_exit`.
            if unsafe { libc::fork() } == 0 {
                // SAFETY: it takes no pointer.
                unsafe { libc::alarm(60) };
                let _ = orphans.write_all(b"!").and_then(|()| orphans.read_exact(&mut [0]));
            }
            std::mem::forget(store);
        });
        ours.read_exact(&mut [0]).unwrap();
        let opened = Store::open(&site.path);
        ours.write_all(b"!").unwrap();
        opened.unwrap();
    });
}

/// Calls `forks` while each of `jobs` is done again and again, on a thread of its own.
fn beside(jobs: &[&(dyn Fn() + Sync)], forks: impl FnOnce()) {
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        for job in jobs {
            scope.spawn(|| {
                while !is_over.load(SeqCst) {
                    job();
                }
            });
        }
        let outcome = catch_unwind(AssertUnwindSafe(forks));
        is_over.store(true, SeqCst);
        outcome.unwrap();
    });
}

#[test]
fn a_child_reads_and_reloads_a_damaged_file_that_other_threads_were_reading() {
    let name = "fork::a_child_reads_and_reloads_a_damaged_file_that_other_threads_were_reading";
    in_own_process(name, || {
        let site = Site::new();
        let path = site.beside("table");
        let mut builder = TableBuilder::new(&path);
        builder.extend((0..2000).map(|n| (key(n), value(n, 0)))).unwrap();
        builder.finish().unwrap();
        lose_pages(&path, 0.15, 1);
        for paranoid in [false, true] {
            let table = Table::open_with(&path, &OpenOptions::new().paranoid(paranoid)).unwrap();
            let read = || {
                (0..2000).step_by(9).for_each(|n| {
                    assert_eq!(table.get(key(n)).unwrap(), Some(value(n, 0)));
                });
            };
            let reload = || assert!(!table.reload().unwrap());
            beside(&[&read, &read, &reload], || {
                for _ in 0..20 {
                    fork((), |()| {
                        read();
                        reload();
                    });
                }
            });
        }
    });
}

#[test]
fn a_child_refreshes_a_store_that_another_thread_was_refreshing() {
    in_own_process("fork::a_child_refreshes_a_store_that_another_thread_was_refreshing", || {
        let site = Site::new();
        let options = StoreOptions::new().buffered(true).memtable_bytes(200_000);
        let (writer, written) = open(&site.path, &options);
        let (reader, seen) = open(&site.path, &StoreOptions::new().read_only(true));
        let write = || {
            let mut batch = writer.batch();
            (0..100).for_each(|n| batch.put(&written, key(n), value(n, 0)).unwrap());
            batch.commit().unwrap();
            std::thread::sleep(Duration::from_millis(1));
        };
        let refresh = || drop((reader.refresh().unwrap(), reader.statistics(), contents(&seen)));
        write();
        beside(&[&write, &refresh], || {
            for round in 0..30 {
                written.put("round", round.to_string()).unwrap();
                fork((), |()| {
                    reader.refresh().unwrap();
                    assert_eq!(seen.get("round").unwrap().unwrap(), round.to_string().as_bytes());
                    assert_eq!(contents(&seen).len(), 101);
                    assert_eq!(writer.statistics().keyspaces.len(), 1);
                });
            }
        });
    });
}

#[test]
fn a_child_works_a_store_of_its_own_while_the_parents_threads_are_asleep() {
    let name = "fork::a_child_works_a_store_of_its_own_while_the_parents_threads_are_asleep";
    in_own_process(name, || {
        let site = Site::new();
        let parents = Store::open(&site.path).unwrap();
        let data = parents.keyspace(Store::DEFAULT_KEYSPACE).unwrap();
        let mut transaction = parents.transaction().unwrap();
        transaction.put(&data, "key", "value").unwrap();
        let transaction = fork(transaction, |transaction| {
            assert_eq!(transaction.get(&data, "other").unwrap(), None);
            assert!(matches!(transaction.commit(), Err(Error::NotWritable { .. })));
            let options = StoreOptions::new().buffered(true).memtable_bytes(20_000);
            let (own, data) = open(&site.beside("own"), &options);
            let expected = fill(&own, 0..1000, 0);
            own.compact(&Progress::default()).unwrap();
            assert_holds(&data, &expected);
            own.close().unwrap();
        });
        transaction.commit().unwrap();
    });
}

#[test]
fn children_draw_their_own_seeds_ids_and_temporary_names() {
    in_own_process("fork::children_draw_their_own_seeds_ids_and_temporary_names", || {
        let site = Site::new();
        let work = |name: &str| {
            let folder = site.beside(name);
            std::fs::create_dir(&folder).unwrap();
            let staged = Staged::create(Arc::new(OsFileSystem), &folder.join("set")).unwrap();
            let temporary = staged.temporary_path().file_name().unwrap().as_encoded_bytes();
            std::fs::write(folder.join("temporary"), temporary).unwrap();
            SetBuilder::new(folder.join("set")).finish().unwrap();
            Store::open(folder.join("store")).unwrap().close().unwrap();
            let coins = Coins::fresh().below(u64::MAX);
            std::fs::write(folder.join("coins"), coins.to_le_bytes()).unwrap();
        };
        work("parent");
        for child in ["first", "second"] {
            fork((), |()| work(child));
        }
        for file in ["temporary", "set", "store/manifest-a.durans", "coins"] {
            let read = |child| std::fs::read(site.beside(child).join(file)).unwrap();
            assert!(read("first") != read("second"), "{file}");
        }
    });
}
