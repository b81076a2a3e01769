//! A process that forks while it has a store open.
#![allow(unsafe_code)]

use crate::support::*;
use durans::{Error, Progress, SetBuilder, Store, StoreOptions};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Runs `child` on `value` in a forked child, waits for it to succeed, and gives `value` back.
fn fork<T>(value: T, child: impl FnOnce(T)) -> T {
    // SAFETY: the child leaves by `_exit`, and the test has a process to itself.
    match unsafe { libc::fork() } {
        0 => {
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
fn a_child_reads_but_writes_nothing_and_the_parent_loses_nothing() {
    in_own_process("fork::a_child_reads_but_writes_nothing_and_the_parent_loses_nothing", || {
        let site = Site::new();
        let store = Store::open(&site.path).unwrap();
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
        assert!(matches!(Store::open(&site.path), Err(Error::Locked { .. })));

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
