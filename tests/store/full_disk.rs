//! A store that has filled its disk can always be emptied.

use crate::common::seed;
use crate::support::*;
use durans::Profile::{Armored, Standard};
use durans::internals::SplitMix;
use durans::{Error, Keyspace, Progress, Store};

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

fn keyspaces(store: &Store, count: u64) -> Vec<Keyspace> {
    (0..count).map(|n| store.keyspace(&n.to_string()).unwrap()).collect()
}

/// Fills a disk of so many MiB over so many keyspaces by a random workload, and deletes everything in
/// a random way.
fn fill_and_empty(mib: u64, count: u64, random: &mut SplitMix) {
    let mut site = Site::new().usual();
    let profile = [Standard, Standard, Armored][random.below(3) as usize];
    let memtable = 64 << 10 << random.below(11);
    site.options = site.options.buffered(true).profile(profile).memtable_bytes(memtable);
    site.disk.limit(&site.path, mib << 20);
    let (key_len, most_value) =
        [(10, 30_000), (10, 3000), (300, 1), (40, 300)][random.below(4) as usize];
    let (way, each) =
        (random.below(5), 1 + random.below(30_000 / (key_len + most_value) as u64 + 1));
    println!(
        "{mib} MiB, {count} keyspaces, {profile}, {memtable}, {key_len} + {most_value}, way {way}"
    );

    let (store, mut written) = (site.open().0, Vec::new());
    let all = keyspaces(&store, count);
    let full = loop {
        let (mut batch, before) = (store.batch(), written.len());
        for _ in 0..each {
            let (which, key) = (random.below(count) as usize, noise(random.next_u64(), key_len));
            let value = noise(random.next_u64(), random.below(most_value as u64) as usize);
            batch.put(&all[which], &key, value).unwrap();
            written.push((which, key));
        }
        if let Err(error) = batch.commit() {
            written.truncate(before);
            break error;
        }
    };
    assert!(matches!(full, Error::DiskFull { .. }), "{full}");
    store.close().unwrap();

    let store = site.open().0;
    let all = keyspaces(&store, count);
    assert_eq!(all.iter().map(|it| it.len().unwrap()).sum::<u64>(), written.len() as u64);
    match way {
        0 => all.iter().for_each(|it| it.clear().unwrap()),
        1 => (0..=255).for_each(|n| all.iter().for_each(|it| it.erase_prefix([n ^ 0x55]).unwrap())),
        2 => all.iter().for_each(|it| assert!(store.delete_keyspace(it.name()).unwrap())),
        _ => {
            for (done, keys) in written.chunks(if way == 3 { 3 } else { 20 }).enumerate() {
                let mut batch = store.batch();
                keys.iter().for_each(|(which, key)| batch.delete(&all[*which], key).unwrap());
                batch.commit().unwrap_or_else(|error| panic!("commit {done}: {error}"));
            }
        }
    }
    assert!(way == 2 || all.iter().all(|it| it.is_empty().unwrap()));
    store.compact(&Progress::default()).and_then(|()| store.close()).unwrap();
    assert!(site.bytes() < 1 << 20, "{} bytes are left", site.bytes());
}

#[test]
fn twenty_keyspaces_that_fill_16_mib_can_be_emptied() {
    fill_and_empty(16, 20, &mut SplitMix::new(seed()));
}

#[test]
#[ignore = "slow"]
fn slow_any_workload_that_fills_any_disk_can_be_deleted() {
    let mut random = SplitMix::new(seed());
    let trials = std::env::var("DURANS_DISKS").map_or(10, |count| count.parse().unwrap());
    for _ in 0..trials {
        let (mib, count) = (5 + random.below(28), [1, 3, 20, 60][random.below(4) as usize]);
        fill_and_empty(mib, count, &mut random);
    }
}

#[test]
#[ignore = "takes minutes"]
fn by_hand_a_hundred_keyspaces_that_fill_256_mib_can_be_emptied() {
    fill_and_empty(256, 100, &mut SplitMix::new(seed()));
}

#[test]
fn making_room_for_each_put_by_deleting_the_oldest_record_writes_little() {
    for erases in [false, true] {
        let site = Site::new().usual();
        site.disk.limit(&site.path, 12 << 20);
        let (_store, data) = site.open();
        let put = |n: u32| data.put(key(n), noise(n.into(), 1000));
        let full = (0..).find(|&n| put(n).is_err()).unwrap();
        let mut oldest = 0;
        site.disk.take_written();
        for n in full..full + 1500 {
            while let Err(error) = put(n) {
                assert!(matches!(error, Error::DiskFull { .. }) && oldest < n, "{error}");
                if erases { data.erase_range(..=key(oldest)) } else { data.delete(key(oldest)) }
                    .unwrap();
                oldest += 1;
            }
        }
        let each = site.disk.take_written() / 1500;
        println!("{each} bytes for each put; {oldest} of {full} records were deleted");
        assert!(each < 100 << 10 && oldest < 1500 + full / 4);
    }
}
