//! Reads, writes and syncs that fail.

use crate::disk::{EIO, ENOSPC, GARBLE, Op};
use crate::support::*;
use durans::{Error, Progress, Store};
use std::fs;

/// Does a little of everything with a fault in place, and checks that each step has its whole
/// effect or none. Gives the records, and the errors.
fn work(store: &Store, mut expected: Map) -> (Map, Vec<Error>) {
    let (data, mut errors) = (store.keyspace("default").unwrap(), Vec::new());
    for step in 0..8 {
        let records: Map =
            (step * 3..step * 3 + 5).map(|n| (key(n), value(n, 10 + step))).collect();
        let written = match step {
            3 => data.ingest().and_then(|mut load| {
                records.iter().try_for_each(|(key, value)| load.put(key, value))?;
                load.finish(&Progress::default()).map(drop)
            }),
            _ => {
                let mut batch = store.batch();
                records.iter().for_each(|(key, value)| batch.put(&data, key, value).unwrap());
                batch.commit()
            }
        };
        errors.extend(written.map(|()| expected.extend(records)).err());
        if step == 5 {
            errors.extend(store.compact(&Progress::default()).err());
        }
        assert!(contents(&data) == expected, "step {step}");
    }
    (expected, errors)
}

/// Runs `work` once for each operation of a kind, which fails from that one on for `lasting`
/// operations. Then the store must resume with no reopening, and survive a crash.
fn fail_each(kind: Op, number: i32, lasting: u64, check: impl Fn(&[Error])) {
    let (mut site, initial) = Site::with_segments(&[0..10, 5..15]);
    site.options = site.options.memtable_bytes(2000).auto_compact(true);
    let image = site.image();
    for first in 0.. {
        let (store, _) = site.open();
        let mut count = 0_u64..;
        site.disk.fail(move |op, _| {
            (op == kind && count.next()?.checked_sub(first)? < lasting).then_some(number)
        });
        let (mut expected, errors) = work(&store, initial.clone());
        if site.disk.heal() == 0 {
            assert!(errors.is_empty() && first > 20, "{first}");
            return;
        }
        check(&errors);
        expected.extend(fill(&store, 100..105, 0));
        store.abandon();
        for name in MANIFESTS {
            let (path, aside) = (site.path.join(name), site.beside("aside"));
            fs::rename(&path, &aside).unwrap();
            assert!(contents(&site.read().unwrap()) == expected, "fault {first}, without {name}");
            fs::rename(&aside, &path).unwrap();
        }
        site.open();
        assert_eq!(site.verify().files.len(), site.wholes(), "leftovers of fault {first}");
        site.reset(&image);
    }
}

#[test]
fn a_disk_that_fills_at_any_write_says_so_and_resumes() {
    let has_passed = std::cell::Cell::new(false);
    fail_each(Op::Write, ENOSPC, u64::MAX, |errors| {
        // The last write is an extra copy of a commit that has been made.
        assert!(!errors.is_empty() || !has_passed.replace(true));
        assert!(errors.iter().all(|error| matches!(error, Error::DiskFull { .. })), "{errors:?}");
    });
}

#[test]
#[ignore = "slow"]
fn slow_any_one_sync_may_fail() {
    fail_each(Op::Sync, EIO, 1, |errors| assert!(errors.len() <= 1, "{errors:?}"));
}

#[test]
fn a_log_whose_sync_failed_is_not_acknowledged_or_used_again() {
    let site = Site::new();
    let (store, data) = site.open();
    let mut expected = fill(&store, 0..5, 0);
    let log = site.files("log").remove(0);
    site.disk.fail(move |op, path| (op == Op::Sync && path == log).then_some(EIO));
    assert!(data.put("refused", "").is_err());
    store.sync().unwrap();
    expected.extend(fill(&store, 5..10, 0));
    assert_eq!(site.disk.heal(), 1);
    store.abandon();
    assert_holds(&site.open().1, &expected);
}

#[test]
fn a_crashed_store_opens_and_serves_on_a_full_disk() {
    let site = Site::new();
    let (store, _) = site.open();
    let mut expected = fill(&store, 0..5, 0);
    store.abandon();
    site.disk.fail(|op, _| (op == Op::Write).then_some(ENOSPC));
    let (store, data) = site.open();
    assert_holds(&data, &expected);
    assert!(matches!(data.put("k", "v"), Err(Error::DiskFull { .. })));
    assert!(matches!(store.close(), Err(Error::DiskFull { .. })));
    let (store, data) = site.open();
    site.disk.heal();
    expected.extend(fill(&store, 5..10, 0));
    assert_holds(&data, &expected);
}

#[test]
fn a_read_that_fails_once_stops_nothing() {
    let (site, mut expected) = Site::with_segments(&[0..10, 5..15]);
    let (store, _) = site.open();
    expected.extend(fill(&store, 20..25, 0));
    store.abandon();
    let image = site.image();
    for nth in (0..).step_by(23) {
        let mut count = 0..;
        site.disk.fail(move |op, _| {
            (matches!(op, Op::Read(_)) && count.next() == Some(nth)).then_some(EIO)
        });
        let (store, data) = site.open();
        store
            .compact(&Progress::default())
            .or_else(|_| store.compact(&Progress::default()))
            .unwrap();
        assert_holds(&data, &expected);
        store.close().unwrap();
        if site.disk.heal() == 0 {
            return assert!(nth > 100);
        }
        site.reset(&image);
    }
}

#[test]
fn a_new_segment_is_checked_before_what_it_replaces_is_deleted() {
    let (site, mut expected) = Site::with_segments(&[0..10, 5..15]);
    let garble = || {
        let mut is_first = true;
        site.disk.fail(move |op, _| {
            (op == Op::Write && std::mem::take(&mut is_first)).then_some(GARBLE)
        });
    };
    let (store, data) = site.open();
    let image = site.image();
    garble();
    assert!(store.compact(&Progress::default()).is_err());
    assert!(site.disk.heal() == 1 && site.image() == image);

    expected.extend(fill(&store, 20..25, 0));
    garble();
    assert!(store.flush().is_err());
    assert!(site.disk.heal() == 1 && site.files("log").len() == 1);
    assert_holds(&site.read().unwrap(), &expected);

    store.compact(&Progress::default()).unwrap();
    assert_holds(&data, &expected);
    assert!(site.verify().is_healthy());
}

#[test]
fn a_run_that_is_written_on_two_threads_fails_whole_at_any_write() {
    let (mut site, mut expected) = Site::with_segments(&[0..10, 5..15]);
    site.options = site.options.threads(true).segment_bytes(1000);
    let (store, data) = site.open();
    let records: Map = (0..50).map(|n| (key(n), value(n, 9))).collect();
    for nth in 0.. {
        let mut writes = 0..;
        site.disk.fail(move |op, _| (op == Op::Write && writes.next() == Some(nth)).then_some(EIO));
        let mut load = data.ingest().unwrap();
        records.iter().for_each(|(key, value)| load.put(key, value).unwrap());
        let outcome = load.finish(&Progress::default());
        if site.disk.heal() == 0 {
            assert!(outcome.is_ok() && nth > 6);
            break;
        }
        assert!(outcome.is_err() && site.files("tmp").is_empty());
        assert_holds(&data, &expected);
    }
    expected.extend(records);
    assert_eq!(site.files("seg").len(), 2 + 6);
    store.compact(&Progress::default()).unwrap();
    assert_eq!(site.files("seg").len(), 6);
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn a_denied_lock_is_an_error_that_leaves_nothing_behind() {
    let site = Site::new();
    site.disk.fail(|op, _| (op == Op::Lock).then_some(crate::disk::EROFS));
    let refusal = durans::Store::open_with(site.path.join("inner"), &site.options).unwrap_err();
    assert!(refusal.to_string().contains("inner: cannot lock"), "{refusal}");
    assert!(site.disk.heal() == 1 && !site.path.exists());
}
