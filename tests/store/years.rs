//! What only shows in a store that runs for long.

use crate::disk::{ENOSPC, Op};
use crate::support::*;
use durans::{Error, Progress, Store, StoreOptions};
use std::time::{Duration, Instant};

#[test]
fn a_commit_that_is_durable_is_acknowledged_whatever_fails_after_it() {
    let site = Site::new();
    let (store, data) = site.open();
    let mut expected = fill(&store, 0..1, 0);
    let mut has_synced = false;
    site.disk.fail(move |op, _| {
        has_synced |= op == Op::Sync;
        (has_synced && op == Op::Write).then_some(ENOSPC)
    });
    expected.extend(fill(&store, 1..2, 0));
    assert!(matches!(data.put("refused", ""), Err(Error::DiskFull { .. })));
    store.abandon();
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn a_few_large_values_that_are_deleted_or_overwritten_are_reclaimed() {
    for is_deleted in [true, false] {
        let site = merging();
        let (store, data) = site.open();
        let mut expected = fill(&store, 0..2000, 0);
        let large = (0..8).map(|n| [key(250 * n), b"+".to_vec()].concat());
        large.clone().for_each(|key| data.put(key, noise(1, 2 << 20)).unwrap());
        store.close().unwrap();
        assert!(site.bytes() > 16 << 20);

        let (store, data) = site.open();
        for key in large {
            if is_deleted { data.delete(&key) } else { data.put(&key, "") }.unwrap();
            expected.extend((!is_deleted).then_some((key, Vec::new())));
        }
        store.close().unwrap();
        assert!(site.bytes() < 2 << 20, "{} bytes", site.bytes());
        assert_holds(&site.read().unwrap(), &expected);
    }
}

#[test]
fn closing_writes_no_more_than_a_full_memtable_takes() {
    let (mut site, mut expected) =
        Site::with_segments(&Vec::from_iter((0..12).map(|n| n * 9000..(n + 1) * 9000)));
    site.options = site.options.auto_compact(true).memtable_bytes(4 << 20);
    let (before, (store, _)) = (site.image(), site.open());
    expected.extend(fill(&store, 0..100, 99));
    store.close().unwrap();
    let new = site.image().into_iter().filter(|(path, _)| !before.contains_key(path));
    let written = new.map(|(_, bytes)| bytes.len()).sum::<usize>();
    assert!((1..7 << 20).contains(&written), "{written}");
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn a_background_scrub_that_is_always_cut_short_still_mends_the_last_page() {
    let (site, expected) = Site::with_segments(&[0..500, 400..200_000, 0..500]);
    let segments = site.files("seg");
    assert!(pieces::read(&segments[1]).len() > 32 << 20);
    for segment in &segments[1..] {
        alter(&pieces(segment)[4], |bytes| *bytes.last_mut().unwrap() ^= 1);
    }
    // At a byte a second, each open has time for one step.
    let options = site.options.clone().threads(true).background_scrub(1, Duration::MAX);
    let mut opens = 0;
    while !site.verify().is_healthy() {
        let (before, start) = (site.files("place"), Instant::now());
        let store = Store::open_with(&site.path, &options).unwrap();
        while site.files("place") == before && store.statistics().mended_files == 0 {
            assert!(start.elapsed() < Duration::from_secs(120), "{before:?}");
            std::thread::sleep(Duration::from_millis(5));
        }
        std::thread::sleep(Duration::from_millis(300));
        store.abandon();
        opens += 1;
        assert!(opens < 30 && site.files("place").len() <= 1);
    }
    assert!(opens > 2 && site.verify().warnings.is_empty());
    assert!(contents(&site.read().unwrap()) == expected);
}

#[cfg(unix)]
#[test]
#[ignore = "slow"]
fn slow_a_thousand_keyspaces_need_no_more_than_256_descriptors() {
    in_own_process("years::slow_a_thousand_keyspaces_need_no_more_than_256_descriptors", || {
        use rustix::process::{Resource, Rlimit, setrlimit};
        setrlimit(Resource::Nofile, Rlimit { current: Some(256), maximum: Some(256) }).unwrap();
        let (dir, options) = (tempfile::tempdir().unwrap(), StoreOptions::new().buffered(true));
        let store = Store::open_with(dir.path(), &options).unwrap();
        let keyspaces = Vec::from_iter((0..1000).map(|n| store.keyspace(&n.to_string()).unwrap()));
        (0..).zip(&keyspaces).for_each(|(n, it)| it.put("k", noise(n, 5000)).unwrap());
        store.close().unwrap();
        drop(keyspaces);

        let store = Store::open_with(dir.path(), &options).unwrap();
        assert!(
            store.statistics().keyspaces.iter().map(|it| it.segments.len()).sum::<usize>() > 900
        );
        for n in 0..1000 {
            assert_eq!(
                store.keyspace(&n.to_string()).unwrap().get("k").unwrap(),
                Some(noise(n, 5000))
            );
        }
        assert!(store.scrub(&Progress::default()).unwrap().is_healthy());
    });
}

#[test]
fn each_snapshot_finds_its_own_value_among_many_overwrites() {
    let site = merging();
    let (store, data) = site.open();
    let empty = store.snapshot();
    let take = |n: u32| data.put("k", n.to_string()).map(|()| store.snapshot()).unwrap();
    for (n, snapshot) in Vec::from_iter((0..100_000).map(take)).iter().enumerate() {
        assert_eq!(snapshot.get(&data, "k").unwrap().unwrap(), n.to_string().as_bytes());
    }
    assert_eq!(empty.get(&data, "k").unwrap(), None);
}

#[test]
fn short_visits_reclaim_what_has_been_deleted_in_bounded_steps() {
    let mut site = Site::new().usual();
    site.options = site.options.buffered(true).segment_bytes(1 << 20);
    let (store, data) = site.open();
    let mut expected = fill(&store, 0..120_000, 0);
    store.compact(&Progress::default()).unwrap();
    let full = site.bytes();
    let mut batch = store.batch();
    for n in (0..120_000).filter(|n| n % 4 > 0) {
        batch.delete(&data, key(n)).unwrap();
        expected.remove(&key(n));
    }
    batch.commit().unwrap();
    store.abandon();

    site.options = site.options.memtable_bytes(1 << 20);
    site.open().0.close().unwrap();
    assert!(site.bytes() > full / 2);
    for _ in 0..10 {
        site.disk.take_written();
        site.open().0.close().unwrap();
        assert!(site.disk.take_written() < 6 << 20);
    }
    assert!(site.bytes() < full / 5 * 2, "{} of {full}", site.bytes());
    assert!(contents(&site.read().unwrap()) == expected);
}

#[test]
fn values_of_4_mib_are_flushed_and_compacted_in_32_mib() {
    let dir = tempfile::tempdir().unwrap();
    let (store, data) = open(dir.path(), &StoreOptions::new().memory(32 << 20).buffered(true));
    (0..10).for_each(|n| data.put(key(n), noise(n.into(), 4 << 20)).unwrap());
    store.flush().and_then(|()| store.compact(&Progress::default())).unwrap();
    assert!((0..10).all(|n| data.get(key(n)).unwrap() == Some(noise(n.into(), 4 << 20))));
}

#[cfg(unix)]
#[test]
fn an_unmapped_store_works_with_64_descriptors() {
    in_own_process("years::an_unmapped_store_works_with_64_descriptors", || {
        use rustix::process::{Resource, Rlimit, setrlimit};
        setrlimit(Resource::Nofile, Rlimit { current: Some(64), maximum: Some(64) }).unwrap();
        let (dir, options) = (tempfile::tempdir().unwrap(), StoreOptions::new().mapped(false));
        let store = Store::open_with(dir.path(), &options.segment_bytes(20_000)).unwrap();
        let keyspaces = ["a", "b", "c"].map(|name| store.keyspace(name).unwrap());
        for round in 0..6 {
            let mut batch = store.batch();
            for (keyspace, n) in keyspaces.iter().flat_map(|it| (0..400).map(move |n| (it, n))) {
                batch.put(keyspace, key(6 * n + round), value(n, 0)).unwrap();
            }
            batch.commit().and_then(|()| store.flush()).unwrap();
        }
        store.compact(&Progress::default()).unwrap();
        assert!(store.scrub(&Progress::default()).unwrap().is_healthy());
        assert!(keyspaces.iter().all(|it| contents(it).len() == 2400));
        store.close().unwrap();
    });
}
