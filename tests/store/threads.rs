//! Writers, readers and upkeep side by side.

use crate::disk::Op;
use crate::support::*;
use durans::report::FileState;
use durans::{Keyspace, Progress, Snapshot, Store};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

const WRITERS: u32 = 3;
const ROUNDS: u32 = 400;
const KEYS_EACH: u32 = 8;

/// The round that each writer has reached. All of a writer's keys must agree on it.
fn rounds_in(snapshot: &Snapshot, keyspaces: &[Keyspace; 2]) -> Vec<u32> {
    let [left, right] = keyspaces.each_ref().map(|keyspace| {
        let values = snapshot.iter(keyspace).map(|record| record.unwrap().1);
        values.map(|value| u32::from_be_bytes(value[..4].try_into().unwrap())).collect::<Vec<_>>()
    });
    assert!(left == right && left.len() as u32 == WRITERS * KEYS_EACH, "{left:?} {right:?}");
    let agreed = |rounds: &[u32]| {
        assert!(rounds.iter().all(|round| *round == rounds[0]), "{rounds:?}");
        rounds[0]
    };
    left.chunks(KEYS_EACH as usize).map(agreed).collect()
}

fn write_round(store: &Store, keyspaces: &[Keyspace; 2], writer: u32, round: u32) {
    let mut batch = store.batch();
    for (keyspace, n) in
        keyspaces.iter().flat_map(|keyspace| (0..KEYS_EACH).map(move |n| (keyspace, n)))
    {
        batch.put(keyspace, key(writer * KEYS_EACH + n), round.to_be_bytes().repeat(10)).unwrap();
    }
    batch.commit().unwrap();
}

#[test]
fn batches_are_atomic_and_snapshots_hold_still() {
    let site = Site::new();
    let options = site.options.clone().threads(true).auto_compact(true).memtable_bytes(60_000);
    let store = Store::open_with(&site.path, &options).unwrap();
    let both = |store: &Store| ["left", "right"].map(|name| store.keyspace(name).unwrap());
    let keyspaces = both(&store);
    (0..WRITERS).for_each(|writer| write_round(&store, &keyspaces, writer, 0));
    let first = store.snapshot();
    let is_done = AtomicBool::new(false);
    let until_done = |work: &dyn Fn()| {
        while !is_done.load(SeqCst) {
            work();
            thread::sleep(Duration::from_millis(1));
        }
    };
    let assert_no_earlier = |now: &[u32], before: &[u32]| {
        assert!(
            now.iter().zip(before).all(|(now, before)| now >= before),
            "{now:?} after {before:?}"
        );
    };
    thread::scope(|scope| {
        scope.spawn(|| {
            until_done(&|| {
                let snapshot = store.snapshot();
                let rounds = rounds_in(&snapshot, &keyspaces);
                let got = keyspaces[1].get(key(0)).unwrap().unwrap();
                assert!(got[..4] >= rounds[0].to_be_bytes()[..]);
                assert_no_earlier(&rounds_in(&store.snapshot(), &keyspaces), &rounds);
                assert_eq!(rounds_in(&snapshot, &keyspaces), rounds);
            });
        });
        scope.spawn(|| {
            until_done(&|| {
                let acknowledged = rounds_in(&store.snapshot(), &keyspaces);
                let reader =
                    Store::open_with(&site.path, &options.clone().read_only(true)).unwrap();
                assert_no_earlier(&rounds_in(&reader.snapshot(), &both(&reader)), &acknowledged);
            });
        });
        scope.spawn(|| {
            until_done(&|| {
                let silent = Progress::default();
                for report in [store.scrub(&silent), Store::verify(&site.path, &options, &silent)] {
                    let mut files = report.unwrap().files;
                    files.retain(|file| file.state != FileState::Healthy);
                    assert!(files.is_empty(), "a writer was taken for damage: {files:?}");
                }
            });
        });
        let (store, keyspaces) = (&store, &keyspaces);
        let write = |writer| {
            move || (1..=ROUNDS).for_each(|round| write_round(store, keyspaces, writer, round))
        };
        let writers: Vec<_> = (0..WRITERS).map(|writer| scope.spawn(write(writer))).collect();
        let outcomes: Vec<_> = writers.into_iter().map(|writer| writer.join()).collect();
        is_done.store(true, SeqCst);
        assert!(outcomes.iter().all(Result::is_ok));
    });
    assert_eq!(rounds_in(&first, &keyspaces), [0; 3]);
    assert_eq!(rounds_in(&store.snapshot(), &keyspaces), [ROUNDS; 3]);
    let statistics = store.statistics();
    assert!(statistics.flushes > 10 && statistics.compactions > 0, "{statistics:?}");
}

#[test]
fn commits_share_a_sync_and_readers_do_not_wait_for_it() {
    let site = Site::new();
    let (store, data) = site.open();
    let expected = fill(&store, 0..5, 0);
    let ((started, has_started), (resume, may_resume)) = (mpsc::channel(), mpsc::channel::<()>());
    site.disk.fail(move |op, _| {
        if op == Op::Sync {
            let _ = (started.send(()), may_resume.recv());
        }
        None
    });
    thread::scope(|scope| {
        let data = &data;
        for n in 10..18 {
            scope.spawn(move || data.put(key(n), "").unwrap());
        }
        has_started.recv().unwrap();
        assert_holds(data, &expected);
        thread::sleep(Duration::from_millis(300));
        drop(resume);
    });
    let statistics = store.statistics();
    assert!(statistics.commits == 9 && statistics.log_syncs < 9, "{statistics:?}");
    assert_eq!(contents(&data).len(), 13);
}

#[test]
fn a_writer_that_panics_does_not_hang_the_others() {
    let site = Site::new();
    let (store, data) = site.open();
    site.disk.fail(|_, _| panic!("a fault in the first commit"));
    assert!(thread::scope(|scope| scope.spawn(|| data.put("k", "v")).join()).is_err());
    site.disk.heal();
    let expected = fill(&store, 0..5, 0);
    store.close().unwrap();
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn a_reader_that_misses_an_ingestion_misses_the_commits_after_it() {
    let dir = tempfile::tempdir().unwrap();
    let store = Store::open(dir.path()).unwrap();
    let data = store.keyspace("data").unwrap();
    let finds = store.stall_reader(&data);
    let mut load = data.ingest().unwrap();
    load.put("first", "").unwrap();
    load.finish(&Progress::default()).unwrap();
    data.put("second", "").unwrap();
    assert!(!finds(b"first").unwrap());
    assert!(!finds(b"second").unwrap());
}
