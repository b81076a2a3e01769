//! Small things stay small, and keep their promises.

use crate::common::seed;
use crate::disk::{ENOSPC, Op};
use crate::support::*;
use durans::internals::SplitMix;
use durans::{Discard, Error, Progress, Store};
use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A site whose manifest holds records as it does by default.
fn site() -> Site {
    let mut site = Site::new();
    site.options = site.options.inline_bytes(12 << 10).auto_compact(true);
    site
}

fn visit(site: &Site, n: u32) -> Map {
    let (store, _) = site.open();
    let written = fill(&store, n..n + 1, 0);
    store.close().unwrap();
    written
}

#[test]
fn one_record_takes_160_kib_and_a_hundred_keyspaces_under_a_mib() {
    let site = site();
    let expected = visit(&site, 0);
    assert!(site.bytes() <= 160 << 10, "{}", site.bytes());
    let (store, _) = site.open();
    (0..100)
        .for_each(|n| store.keyspace(&n.to_string()).unwrap().put(key(n), value(n, 0)).unwrap());
    store.compact(&Progress::default()).unwrap();
    store.backup(site.beside("copy"), &Progress::default()).unwrap();
    store.close().unwrap();
    for path in [site.path.clone(), site.beside("copy")] {
        assert!(crate::disk::bytes_in(&path) <= 1 << 20);
        let (store, data) = open(&path, &site.options);
        assert_holds(&data, &expected);
        for n in 0..100 {
            assert_holds(&store.keyspace(&n.to_string()).unwrap(), &[(key(n), value(n, 0))].into());
        }
        assert_eq!(store.statistics().keyspaces.iter().map(|it| it.records).sum::<u64>(), 101);
    }
}

#[test]
fn a_visit_takes_under_eight_syncs_on_average() {
    let (site, syncs) = (site(), Arc::new(AtomicU64::new(0)));
    let (mut expected, counted) = (visit(&site, 0), syncs.clone());
    site.disk.fail(move |op, _| {
        counted.fetch_add((op == Op::Sync).into(), Relaxed);
        None
    });
    (1..=250).for_each(|n| expected.extend(visit(&site, n)));
    assert!(syncs.load(Relaxed) <= 8 * 250, "{syncs:?}");
    assert_eq!(site.files("seg").len(), 1);
    assert_holds(&site.read().unwrap(), &expected);
}

/// In how many `trials` of each kind of damage, to both files, a store of so many records is lost.
fn losses(records: u32, trials: u32, flips: f64) -> [u32; 4] {
    let (site, mut random) = (site(), SplitMix::new(seed()));
    let expected = fill(&site.open().0, 0..records, 0);
    let mut image = site.image();
    image.retain(|_, bytes| !bytes.is_empty());
    assert_eq!(image.len(), 2);
    ["flips", "pages", "a burst", "a cut"].map(|kind| {
        let is_lost = |_: &u32| {
            for (path, bytes) in &image {
                let (mut bytes, len) = (bytes.clone(), bytes.len());
                let mut below = |limit: usize| random.below(limit as u64) as usize;
                match kind {
                    "flips" => (0..(len as f64 * 8.0 * flips) as usize)
                        .for_each(|_| bytes[below(len)] ^= 1 << below(8)),
                    "pages" => {
                        bytes.chunks_mut(PAGE).filter(|_| below(100) < 15).for_each(|it| it.fill(0))
                    }
                    "a burst" => bytes[below(len - len / 4)..][..len / 4].fill(0),
                    _ => bytes.truncate(len - len / 4),
                }
                // ext4 flushes a file that is cut to nothing and written again.
                fs::remove_file(path).and_then(|()| fs::write(path, bytes)).unwrap();
            }
            site.read().map(|data| assert_holds(&data, &expected)).is_err()
        };
        (0..trials).filter(is_lost).count() as u32
    })
}

#[test]
fn the_smallest_stores_keep_the_promise_of_small_files() {
    for records in [1, 20, 100] {
        assert_eq!(losses(records, 60, 0.001), [0; 4], "{records} records");
    }
}

#[test]
#[ignore = "takes minutes"]
fn by_hand_the_odds_of_the_smallest_stores() {
    for (records, flips) in [(20, 0.001), (20, 0.003), (100, 0.005)] {
        let lost = losses(records, 10_000, flips);
        println!("{records} records, flips of {flips}: {lost:?} of 10,000");
        assert!(flips > 0.001 || lost.iter().all(|&lost| lost <= 2));
    }
}

#[test]
fn either_manifest_of_a_tiny_store_may_be_lost_and_that_is_reported() {
    let site = site();
    let expected = visit(&site, 0);
    for name in MANIFESTS {
        fs::remove_file(site.path.join(name)).unwrap();
        assert_holds(&site.read().unwrap(), &expected);
        assert!(!site.repair(Discard::Nothing).is_healthy() && site.verify().is_healthy());
    }
}

#[test]
fn a_first_commit_that_finds_the_disk_full_is_not_made() {
    let site = site();
    visit(&site, 0);
    for copies_that_fit in 0..2 {
        let ((store, data), mut writes) = (site.open(), 0);
        site.disk.fail(move |op, _| {
            writes += u32::from(op == Op::Write);
            (op == Op::Write && writes > copies_that_fit).then_some(ENOSPC)
        });
        assert!(matches!(data.put("new", ""), Err(Error::DiskFull { .. })));
        assert!(!data.contains("new").unwrap());
        store.abandon();
        site.disk.heal();
        assert!(!site.read().unwrap().contains("new").unwrap());
    }
}

#[test]
fn inline_changes_lie_over_older_runs_and_under_a_later_ingestion() {
    let site = site();
    let mut expected = fill(&site.open().0, 0..500, 0);
    let (store, data) = site.open();
    let before = store.snapshot();
    data.delete(key(7)).unwrap();
    expected.remove(&key(7));
    expected.extend(fill(&store, 8..10, 1));
    assert!(before.contains(&data, key(7)).unwrap());
    store.flush().unwrap();
    assert_eq!((store.statistics().keyspaces[0].tombstones, site.files("seg").len()), (1, 1));
    assert_eq!(
        [data.floor(key(7)), data.ceiling(key(7))].map(Result::unwrap),
        neighbours(&expected, &key(7))
    );

    let mut load = data.ingest().unwrap();
    load.put(key(8), "newest").unwrap();
    load.finish(&Progress::default()).unwrap();
    expected.insert(key(8), b"newest".into());
    store.close().unwrap();
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn large_values_that_are_deleted_one_visit_at_a_time_are_reclaimed() {
    let site = site();
    let (store, data) = site.open();
    (0..8).for_each(|n| data.put(key(n), noise(n.into(), 1 << 20)).unwrap());
    Store::close(store).unwrap();
    let full = site.bytes();
    (0..7).for_each(|n| site.open().1.delete(key(n)).unwrap());
    assert!(site.bytes() < full / 2, "{} of {full}", site.bytes());
    assert_eq!(contents(&site.read().unwrap()).len(), 1);
}

#[test]
fn a_manifest_from_before_an_inline_commit_is_never_believed() {
    let site = site();
    visit(&site, 0);
    let [a, b] = MANIFESTS.map(|name| site.path.join(name));
    let old = fs::read(&b).unwrap();
    site.open().1.delete(key(0)).unwrap();
    fs::write(&b, &old).unwrap();
    assert!(!site.verify().is_healthy() && contents(&site.read().unwrap()).is_empty());
    fs::write(&a, &old).unwrap();
    assert!(site.read().unwrap_err().to_string().contains("the manifest is older"));
    [a, b].iter().for_each(|copy| fs::remove_file(copy).unwrap());
    assert!(Store::open_with(&site.path, &site.options).unwrap_err().is_data_loss());
}

#[test]
fn an_ingestion_replaces_inline_changes_however_the_flush_thread_runs() {
    let mut site = site();
    site.options = site.options.defers_work(true);
    let (store, data) = site.open();
    std::thread::scope(|scope| {
        let ingestions = scope.spawn(|| {
            for n in 0..200 {
                data.put(key(n), "old").unwrap();
                let mut load = data.ingest().unwrap();
                load.put(key(n), "new").unwrap();
                load.finish(&Progress::default()).unwrap();
                assert_eq!(data.get(key(n)).unwrap().unwrap(), b"new");
            }
        });
        while !ingestions.is_finished() {
            store.do_background_job(true);
        }
    });
}

#[test]
#[ignore = "slow"]
fn slow_a_megabyte_in_a_thousand_keyspaces_takes_under_16_mib() {
    let site = site();
    let (store, _) = site.open();
    let all = Vec::from_iter((0..1000).map(|n| store.keyspace(&n.to_string()).unwrap()));
    for n in 0..10_000 {
        all[n as usize % 1000].put(key(n), value(n, 0)).unwrap();
    }
    store.close().unwrap();
    assert!(site.bytes() < 16 << 20 && site.files("").len() == 3, "{}", site.bytes());
    assert!(all.iter().all(|keyspace| keyspace.len().unwrap() == 10));
}
