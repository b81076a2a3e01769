//! Operations on a whole keyspace, or on a range of it.

use crate::common::seed;
use crate::disk::{EIO, Op};
use crate::support::*;
use durans::internals::SplitMix;
use durans::{Keyspace, Progress, probe_count};
use std::sync::{Arc, Barrier};

#[track_caller]
fn assert_summaries(data: &Keyspace, expected: &Map) {
    let owned = |(key, value): (&Vec<u8>, &Vec<u8>)| (key.clone(), value.clone());
    assert_eq!(data.len().unwrap(), expected.len() as u64);
    assert_eq!(data.is_empty().unwrap(), expected.is_empty());
    assert_eq!(data.first().unwrap(), expected.first_key_value().map(owned));
    assert_eq!(data.last().unwrap(), expected.last_key_value().map(owned));
}

#[test]
fn counts_and_ends_follow_every_kind_of_change() {
    let (mut site, mut random) = (Site::new(), SplitMix::new(seed()));
    site.options = site.options.inline_bytes(500).segment_bytes(5000);
    let ((store, data), mut expected) = (site.open(), Map::new());
    for round in 0..150 {
        let [low, len] = [400, 100].map(|most| random.below(most) as u32);
        match random.below(12) {
            0 => data.clear().map(|()| expected.clear()).unwrap(),
            1 | 2 => store.flush().unwrap(),
            3 => {
                store.compact(&Progress::default()).unwrap();
                assert_eq!(data.approximate_len().unwrap(), expected.len() as u64);
            }
            4..7 => {
                let (range, before) = (key(low)..=key(low + len), expected.len());
                expected.retain(|key, _| !range.contains(key));
                assert_eq!(data.delete_range(range).unwrap(), (before - expected.len()) as u64);
            }
            _ => expected.extend(fill(&store, low..low + len, round)),
        }
        assert_summaries(&data, &expected);
        let (mut ours, mut theirs) = (data.range(key(low / 4)..), expected.range(key(low / 4)..));
        assert_eq!(
            ours.nth(len as usize).map(|it| it.unwrap().0).as_ref(),
            theirs.nth(len as usize).map(|it| it.0)
        );
        assert_eq!(
            ours.nth_back(70).map(|it| it.unwrap().0).as_ref(),
            theirs.nth_back(70).map(|it| it.0)
        );
        assert_eq!(ours.count(), theirs.count());
    }
    store.abandon();
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn a_compacted_keyspace_is_counted_by_its_index_and_any_is_estimated_with_no_read() {
    let (site, _) = Site::with_segments(&[0..20_000, 10_000..30_000]);
    let (store, data) = site.open();
    (0..2).for_each(|round| drop(fill(&store, 30_000..30_100, round)));
    (0..50).for_each(|n| data.delete(key(n)).unwrap());
    let before = probe_count();
    assert_eq!((data.approximate_len().unwrap(), probe_count()), (40_050, before));
    store.compact(&Progress::default()).unwrap();
    let before = probe_count();
    assert_eq!((data.len().unwrap(), data.range(key(100)..key(20_100)).count()), (30_050, 20_000));
    assert_eq!(data.iter().nth(25_000).unwrap().unwrap().0, key(25_050));
    assert!(probe_count() - before < 200, "{}", probe_count() - before);
}

#[test]
fn a_loss_is_never_counted_as_nothing_and_clearing_ends_it() {
    let (site, _) = Site::with_segments(&[0..20, 100..120]);
    remove(&site.files("seg")[0]);
    let (store, data) = site.open();
    assert!(data.len().unwrap_err().is_data_loss() && data.first().unwrap_err().is_data_loss());
    assert!(data.iter().nth(5).unwrap().unwrap_err().is_data_loss());
    assert!(!data.is_empty().unwrap());
    assert_eq!(data.delete_range(key(100)..).unwrap(), 20);
    assert!(data.is_empty().unwrap_err().is_data_loss());
    let (lone, _) = Site::with_segments(std::slice::from_ref(&(0..20)));
    remove(&lone.files("seg")[0]);
    assert!(lone.read().unwrap().len().unwrap_err().is_data_loss());
    data.clear().unwrap();
    assert_summaries(&data, &Map::new());
    store.close().unwrap();
    assert!(site.verify().is_healthy());
}

#[test]
fn clearing_reads_and_writes_none_of_the_records_and_spares_all_else() {
    let (site, _) = Site::with_segments(&[0..5000, 100..120]);
    let (store, data) = site.open();
    let other = store.keyspace("other").unwrap();
    let (kept, mut batch) = (fill(&store, 0..5000, 2), store.batch());
    other.put("k", "v").unwrap();
    batch.put(&data, "late", "").unwrap();
    let before = store.snapshot();
    site.disk.fail(|op, path| {
        let is_old = path.to_str().unwrap().contains("0002-2.seg");
        (is_old && matches!(op, Op::Read(_))).then_some(EIO)
    });
    data.clear().unwrap();
    assert!(site.disk.heal() == 0 && site.files("seg").len() == 1 && site.bytes() < 600 << 10);
    batch.commit().unwrap();
    assert!(before.iter(&data).map(Result::unwrap).eq(kept));
    store.abandon();
    let (store, data) = site.open();
    assert_holds(&data, &[(b"late".into(), vec![])].into());
    assert!(store.keyspace("other").unwrap().contains("k").unwrap());
}

#[test]
fn a_merge_that_a_clear_overtakes_brings_nothing_back() {
    let (site, _) = Site::with_segments(&[0..5000, 100..120]);
    let ((store, data), meeting) = (site.open(), Arc::new(Barrier::new(2)));
    let (theirs, once) = (meeting.clone(), std::sync::Once::new());
    let pause =
        Progress::new(move |_, _, _| once.call_once(|| (0..2).for_each(|_| _ = theirs.wait())));
    let expected = std::thread::scope(|scope| {
        scope.spawn(|| store.compact(&pause).unwrap());
        meeting.wait();
        data.clear().unwrap();
        let expected = fill(&store, 7..9, 5);
        store.flush().unwrap();
        meeting.wait();
        expected
    });
    assert_holds(&data, &expected);
    assert_eq!(site.files("seg").len(), 1);
}

#[test]
fn a_large_range_goes_whole_or_not_at_all() {
    let (site, all) = Site::with_segments(&[0..30_000, 100..120]);
    let (image, mut left) = (site.image(), all.clone());
    left.retain(|it, _| !(key(10)..key(29_990)).contains(it));
    for failing in 0.. {
        let ((store, data), mut syncs) = (site.open(), 0..);
        site.disk
            .fail(move |op, _| (op == Op::Sync && syncs.next() >= Some(failing)).then_some(EIO));
        let deleted = data.delete_range(key(10)..key(29_990));
        assert!(contents(&data) == *if deleted.is_ok() { &left } else { &all });
        assert_eq!(store.statistics().memtable_records, u64::from(deleted.is_ok()));
        store.abandon();
        site.disk.heal();
        let found = contents(&site.read().unwrap());
        assert!(found == left || deleted.is_err() && found == all);
        if let Ok(count) = deleted {
            return assert!(count == 29_980 && failing > 5);
        }
        site.reset(&image);
    }
}

#[test]
fn a_put_that_has_failed_does_not_turn_up_in_a_range_that_was_found_empty() {
    let site = Site::new();
    let (store, data) = site.open();
    data.put("a", "").unwrap();
    site.disk.fail(|op, _| (op == Op::Sync).then_some(EIO));
    assert!(data.put("b", "").is_err() && site.read().unwrap().contains("b").unwrap());
    site.disk.heal();
    assert_eq!(data.delete_range("b"..).unwrap(), 0);
    store.abandon();
    assert!(!site.read().unwrap().contains("b").unwrap());
}
