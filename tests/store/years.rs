//! What only shows in a store that runs for long, or on a small disk.

use crate::common::seed;
use crate::disk::{ENOSPC, Op};
use crate::support::*;
use durans::Profile::{Armored, Standard};
use durans::internals::SplitMix;
use durans::{Error, Progress, Store, StoreOptions, probe_count};
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::time::{Duration, Instant};

fn merging() -> Site {
    let mut site = Site::new();
    site.options = site.options.auto_compact(true).buffered(true);
    site
}

#[test]
fn writes_go_on_without_a_merge_that_does_not_fit() {
    let mut site = merging();
    site.options = site.options.memtable_bytes(200 << 10);
    site.disk.limit(&site.path, 24 << 20);
    let (store, data) = site.open();
    let mut written = 0;
    let full = loop {
        match data.put(noise(written, 10), noise(!written, 1000)) {
            Ok(()) => written += 1,
            Err(error) => break error,
        }
    };
    assert!(matches!(full, Error::DiskFull { .. }), "{full}");
    assert!(site.bytes() > 19 << 20, "stopped at {} bytes", site.bytes());
    assert_eq!(data.iter().map(Result::unwrap).count() as u64, written);
    assert!(store.statistics().compactions > 5);
}

#[test]
#[ignore = "slow"]
fn slow_a_store_that_has_filled_its_disk_can_delete_reclaim_and_fill_it_again() {
    for (buffered, compacts, profile) in
        [(false, true, Standard), (true, false, Standard), (true, false, Armored)]
    {
        let mut site = merging();
        site.options = site.options.buffered(buffered).profile(profile);
        site.disk.limit(&site.path, 32 << 20);
        let (mut model, mut next, mut deleted) = (Map::new(), 0, 0);
        for round in 0..3 {
            let (store, data) = site.open();
            let before = next;
            let full = loop {
                let (key, value) = (noise(next, 10), noise(!next, 2000));
                match data.put(&key, &value) {
                    Ok(()) => drop(model.insert(key, value)),
                    Err(error) => break error,
                }
                next += 1;
            };
            assert!(matches!(full, Error::DiskFull { .. }), "{full}");
            assert!(site.bytes() > 25 << 20, "round {round}: {} bytes", site.bytes());
            // Not all: a segment that has been thinned out is smaller, and so has more parity.
            assert!(next - before > deleted / 2, "{deleted} deleted, and {before} to {next} put");
            store.close().unwrap();
            let filled = site.bytes();

            // A third of the records of every segment.
            let (store, data) = site.open();
            deleted = model.len() as u64 / 3;
            for key in Vec::from_iter(model.keys().step_by(3).cloned()) {
                data.delete(&key).unwrap();
                model.remove(&key);
            }
            if compacts {
                store.compact(&Progress::default()).unwrap();
                assert!(site.bytes() < filled / 6 * 5, "{} of {filled}", site.bytes());
            }
            assert!(contents(&data) == model);
        }
    }
}

/// A tombstone is then as large as the record that it deletes.
#[test]
fn a_set_that_has_filled_its_disk_can_be_emptied() {
    for (visit, keys_a_commit) in [(500, 500), (usize::MAX, 1), (3000, 100)] {
        let site = merging();
        site.disk.limit(&site.path, 12 << 20);
        let (store, data) = site.open();
        let keys = (0..).map(|n| noise(n, 200)).take_while(|key| data.put(key, "").is_ok());
        let keys = Vec::from_iter(keys);
        store.close().unwrap();
        assert!(site.bytes() > 8 << 20, "{}", site.bytes());
        let mut left = keys.len();
        for keys in keys.chunks(visit) {
            let (store, data) = site.open();
            for keys in keys.chunks(keys_a_commit) {
                let mut batch = store.batch();
                keys.iter().for_each(|key| batch.delete(&data, key).unwrap());
                batch.commit().unwrap_or_else(|error| panic!("{visit}, {left} left: {error}"));
                left -= keys.len();
            }
            assert_eq!(data.iter().map(Result::unwrap).count(), left);
            store.close().unwrap();
        }
    }
}

#[test]
fn a_put_that_fails_for_lack_of_room_is_not_stored() {
    for buffered in [false, true] {
        for room in (600..4600).step_by(200) {
            let mut site = Site::new();
            site.options = site.options.buffered(buffered);
            let (store, data) = site.open();
            // The disk fills either under the store's eyes, or after it has looked.
            let put = |&n: &u32| {
                site.disk.limit(&site.path, if n == 0 && buffered { u64::MAX } else { room << 10 });
                data.put(key(n), noise(n.into(), 30_000)).is_ok()
            };
            let stored = (0..).take_while(put).count();
            store.abandon();
            assert_eq!(contents(&site.read().unwrap()).len(), stored, "{room} KiB");
        }
    }
}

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
fn a_queue_passes_each_deleted_item_once() {
    for is_from_front in [true, false] {
        let site = merging();
        let (store, data) = site.open();
        fill(&store, 0..20_000, 0);
        store.flush().unwrap();
        let before = probe_count();
        for n in 0..20_000 {
            let popped =
                if is_from_front { data.iter().next() } else { data.prefix("key").next_back() };
            let (popped, _) = popped.unwrap().unwrap();
            assert_eq!(popped, key(if is_from_front { n } else { 19_999 - n }));
            data.delete(popped).unwrap();
            if n % 7000 == 6999 {
                store.flush().unwrap();
            }
        }
        assert!(data.iter().next().is_none() && probe_count() - before < 100 * 20_000);
    }
}

#[test]
fn what_is_put_among_deleted_keys_is_seen_by_every_later_scan_and_no_earlier_one() {
    let (site, mut random) = (merging(), SplitMix::new(seed()));
    let (store, data) = site.open();
    let (mut model, mut snapshots) = (fill(&store, 0..300, 0), Vec::new());
    for step in 0..30_000 {
        let any = key(random.below(300) as u32);
        let edge =
            [Unbounded, Included(key(100)), Excluded(key(200))][random.below(3) as usize].clone();
        let (range, is_forward) = match random.below(2) {
            0 => ((edge, Unbounded), true),
            _ => ((Unbounded, edge), false),
        };
        let nearest = |model: &Map| {
            let mut records = model.range::<Vec<u8>, _>(range.clone());
            if is_forward { records.next() } else { records.next_back() }.map(|it| it.0.clone())
        };
        let take = |mut scan: durans::Records| {
            if is_forward { scan.next() } else { scan.next_back() }.map(|it| it.unwrap().0)
        };
        let found = take(data.range(&range));
        assert_eq!(found, nearest(&model), "step {step}");
        match (random.below(100), found) {
            (0, _) => snapshots.push((store.snapshot(), model.clone())),
            (1..10, _) if !snapshots.is_empty() => {
                let (snapshot, model) = &snapshots[random.below(snapshots.len() as u64) as usize];
                assert_eq!(take(snapshot.range(&data, &range)), nearest(model), "step {step}");
                assert_eq!(snapshot.get(&data, &any).unwrap().as_ref(), model.get(&any));
            }
            (10..55, Some(key)) => drop((data.delete(&key).unwrap(), model.remove(&key))),
            _ if step % 5000 == 4999 => {
                let mut load = data.ingest().unwrap();
                load.put(&any, "loaded").unwrap();
                load.finish(&Progress::default()).unwrap();
                model.insert(any, b"loaded".to_vec());
            }
            _ => drop((data.put(&any, value(step, 0)).unwrap(), model.insert(any, value(step, 0)))),
        }
    }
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
