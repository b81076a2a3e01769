//! Damage past the promise: errors, and never an older value.

use crate::disk::{EIO, Op};
use crate::support::*;
use durans::report::FileState;
use durans::{Discard, Error, Keyspace, Progress, Store};
use std::collections::BTreeSet;
use std::fs;
use std::ops::Bound;

/// Checks that every answer about keys below `end` is right or is a loss, that scans in both
/// directions account for every record, and gives the keys that are lost.
#[track_caller]
fn lost_keys(data: &Keyspace, expected: &Map, end: u32) -> BTreeSet<Vec<u8>> {
    let keys: Vec<_> = (0..end).map(key).collect();
    let mut lost = BTreeSet::new();
    for (key, batched) in keys.iter().zip(data.get_many(&keys)) {
        for answer in [data.get(key), batched] {
            match answer {
                Ok(value) => {
                    assert_eq!(value.as_ref(), expected.get(key), "{}", key.escape_ascii())
                }
                Err(error) => {
                    assert!(error.is_data_loss(), "{error}");
                    lost.insert(key.clone());
                }
            }
        }
    }
    for key in keys.iter().step_by(3) {
        let found = [data.floor(key), data.ceiling(key)];
        for (found, right) in found.into_iter().zip(neighbours(expected, key)) {
            assert!(found.map_or_else(|error| error.is_data_loss(), |found| found == right));
        }
    }
    for scan in [data.iter().collect::<Vec<_>>(), data.iter().rev().collect()] {
        let (mut unseen, mut gaps) = (expected.clone(), Vec::new());
        for record in scan {
            match record {
                Ok((key, value)) => assert_eq!(unseen.remove(&key), Some(value)),
                Err(Error::Gap { after, before, .. }) => gaps.push((after, before)),
                Err(error) => panic!("{error}"),
            }
        }
        for key in unseen.into_keys().map(Some) {
            assert!(
                gaps.iter()
                    .any(|(after, before)| *after < key && (before.is_none() || key < *before))
            );
        }
    }
    lost
}

/// Three segments. The second overwrites the even keys from 100 to 200, and deletes the odd ones.
fn with_tombstones() -> (Site, Map) {
    let (site, mut expected) = Site::with_segments(std::slice::from_ref(&(0..300)));
    let (store, data) = site.open();
    expected.extend(fill(&store, 100..201, 1));
    for n in (101..200).step_by(2) {
        data.delete(key(n)).unwrap();
        expected.remove(&key(n));
    }
    store.flush().unwrap();
    expected.extend(fill(&store, 190..220, 2));
    store.close().unwrap();
    (site, expected)
}

#[test]
fn a_missing_segment_gives_errors_until_it_is_put_back() {
    for is_emptied in [false, true] {
        let (mut site, mut expected) = with_tombstones();
        let file = site.files("seg").remove(1);
        let kept = Vec::from_iter(pieces(&file).into_iter().map(|it| (fs::read(&it).unwrap(), it)));
        if is_emptied {
            pieces::write(&file, &[])
        } else {
            remove(&file)
        }

        site.options = site.options.auto_compact(true).memtable_bytes(500);
        let (store, data) = site.open();
        let name = file.file_name().unwrap().to_str().unwrap();
        assert!(store.statistics().warnings[0].contains(name));
        assert!(data.get(key(101)).unwrap_err().to_string().contains(name));
        assert_eq!(lost_keys(&data, &expected, 400), (100..190).map(key).collect());
        assert_eq!(data.range(key(0)..key(100)).map(Result::unwrap).count(), 100);
        assert_eq!(data.iter().position(|record| record.is_err()), Some(100));

        data.delete(key(100)).unwrap();
        expected.remove(&key(100));
        for n in 0..30 {
            expected.extend(fill(&store, 300 + 3 * n..303 + 3 * n, 3));
        }
        assert!(store.statistics().compactions > 0);
        assert!(store.compact(&Progress::default()).unwrap_err().is_data_loss());
        assert_eq!(store.statistics().keyspaces[0].runs, 3);
        store.close().unwrap();
        let (store, data) = site.open();
        assert_eq!(lost_keys(&data, &expected, 400), (101..190).map(key).collect());

        kept.iter().for_each(|(bytes, piece)| fs::write(piece, bytes).unwrap());
        assert!(store.scrub(&Progress::default()).unwrap().is_healthy());
        store.compact(&Progress::default()).unwrap();
        assert_holds(&data, &expected);
    }
}

#[test]
fn repair_discards_only_when_told_to_and_lists_what_goes() {
    let (site, expected) = with_tombstones();
    let file = site.files("seg").remove(1);
    remove(&file);
    let image = site.image();
    let report = site.repair(Discard::Nothing);
    assert_eq!(
        report.files.iter().filter(|file| file.state == FileState::Unrecoverable).count(),
        1
    );
    let [loss] = &report.losses[..] else { panic!("{report:?}") };
    assert_eq!((&loss.path, loss.keyspace.as_deref()), (&file, Some("default")));
    assert_eq!(loss.keys, (Bound::Included(key(100)), Bound::Included(key(200))));
    assert!(site.image() == image);

    let (dest, silent) = (site.beside("copy"), Progress::default());
    let copy = |discard| Store::repair_to(&site.path, &dest, &site.options, discard, &silent);
    assert!(copy(Discard::Nothing).unwrap_err().is_data_loss() && !dest.exists());
    assert_eq!(copy(Discard::Unreadable).unwrap().discarded_older, 90);
    assert!(site.image() == image);

    let mut kept = expected.clone();
    kept.retain(|k, _| !(key(100)..key(190)).contains(k));
    assert_holds(&open(&dest, &site.options).1, &kept);
    let discarded = site.repair(Discard::Unreadable);
    assert_eq!((&discarded.losses, discarded.discarded_older), (&report.losses, 90));
    assert_holds(&site.read().unwrap(), &kept);
    assert!(site.verify().is_healthy());

    site.reset(&image);
    assert_eq!(site.repair(Discard::KeepOlder).discarded_older, 0);
    kept.extend((100..190).map(|n| (key(n), value(n, 0))));
    assert_holds(&site.read().unwrap(), &kept);
}

#[test]
#[ignore = "slow"]
fn slow_membership_decides_for_a_segment_whose_records_are_partly_lost() {
    const KEYS: u32 = 24_000;
    let (mut site, mut expected) = Site::with_segments(std::slice::from_ref(&(0..KEYS)));
    let (store, data) = site.open();
    let mut batch = store.batch();
    for n in (0..KEYS).step_by(2) {
        if n % 8 == 0 {
            batch.delete(&data, key(n)).unwrap();
            expected.remove(&key(n));
        } else {
            batch.put(&data, key(n), value(n, 1)).unwrap();
            expected.insert(key(n), value(n, 1));
        }
    }
    batch.commit().unwrap();
    store.close().unwrap();
    lose_pages(&site.files("seg")[1], 0.45, 3);

    let lost = lost_keys(&site.read().unwrap(), &expected, KEYS);
    let untouched = (1..KEYS).step_by(2).filter(|&n| lost.contains(&key(n))).count();
    assert!(lost.len() > 500 && untouched < lost.len() / 4, "{untouched} of {}", lost.len());

    site.options = site.options.auto_compact(true);
    let (store, data) = site.open();
    expected.extend(fill(&store, KEYS..KEYS + 10, 2));
    assert!(store.compact(&Progress::default()).unwrap_err().is_data_loss());
    assert!(!store.scrub(&Progress::default()).unwrap().is_recoverable());
    assert_eq!(lost_keys(&data, &expected, KEYS), lost);
    store.close().unwrap();

    let report = site.repair(Discard::Unreadable);
    let left = contents(&site.read().unwrap());
    assert!(left.iter().all(|(key, value)| expected.get(key) == Some(value)));
    let is_listed =
        |key| report.losses.iter().any(|loss| std::ops::RangeBounds::contains(&loss.keys, key));
    assert!(expected.keys().all(|key| left.contains_key(key) || is_listed(key)));
    assert!(left.len() > expected.len() / 2 && site.verify().is_healthy());
}

#[test]
fn repair_discards_no_loss_that_it_has_not_listed() {
    let (site, _) = Site::with_segments(&[0..3000, 5000..5010]);
    let [sound, missing] = site.files("seg").try_into().unwrap();
    remove(&missing);
    let (image, disk) = (site.image(), site.disk.clone());
    let fail_after_verifying = Progress::new(move |stage, _, _| {
        let sound = pieces(&sound);
        if stage != "verifying" {
            let is_sound = move |path: &std::path::Path| sound.iter().any(|it| it == path);
            disk.fail(move |op, path| (matches!(op, Op::Read(_)) && is_sound(path)).then_some(EIO));
        }
    });
    let (path, options, dest) = (&site.path, &site.options, site.beside("copy"));
    let copied = Store::repair_to(path, &dest, options, Discard::Unreadable, &fail_after_verifying);
    assert!(copied.is_err() && site.disk.heal() > 0);
    let repaired = Store::repair(path, options, Discard::Unreadable, &fail_after_verifying);
    assert!(repaired.is_err() && site.disk.heal() > 0 && site.image() == image);

    site.repair(Discard::Unreadable);
    assert_eq!(contents(&site.read().unwrap()).len(), 3000);
}

#[test]
fn a_scrub_saves_a_deleted_segment_whose_neighbour_is_lost() {
    let mut site = Site::new();
    site.options = site.options.segment_bytes(1180);
    let expected = fill(&site.open().0, 0..30, 0);
    let [first, second, _] = site.files("seg").try_into().unwrap();
    remove(&second);
    let (store, _) = site.open();
    remove(&first);
    assert_eq!(store.scrub(&Progress::default()).unwrap().losses.len(), 1);
    store.close().unwrap();
    assert_eq!(lost_keys(&site.read().unwrap(), &expected, 30), (10..20).map(key).collect());
}

#[test]
fn a_segment_whose_bytes_have_shifted_is_explained_and_repaired() {
    let (site, expected) = Site::with_segments(&[0..800, 10..30]);
    let file = site.files("seg").remove(0);
    let original = pieces::read(&file);
    let shifts: [fn(&mut Vec<u8>); 3] = [
        |bytes| drop(bytes.drain(..1)),
        |bytes| drop(bytes.splice(bytes.len() / 4..bytes.len() / 4, *b"7 bytes")),
        |bytes| *bytes = bytes.split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..]),
    ];
    for (number, shift) in shifts.into_iter().enumerate() {
        pieces(&file).iter().for_each(|piece| alter(piece, shift));
        assert!(!lost_keys(&site.read().unwrap(), &expected, 800).is_empty());
        let (report, shifted) = (site.verify(), site.image());
        assert!(report.is_recoverable() && report.files[3].note.contains("shifted"), "{report:?}");
        assert!(site.image() == shifted);

        let copy = site.beside(&format!("copy {number}"));
        Store::repair_to(&site.path, &copy, &site.options, Discard::Nothing, &Progress::default())
            .unwrap();
        assert_holds(&open(&copy, &site.options).1, &expected);
        assert!(site.image() == shifted);
        // Leave to discard must not be used on what can be restored.
        assert!(site.repair(Discard::Unreadable).losses.is_empty());
        assert!(pieces::read(&file) == original);
        assert_holds(&site.read().unwrap(), &expected);
    }
}
