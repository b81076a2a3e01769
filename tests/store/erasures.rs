//! Ranges that are deleted as one record, lost ones included.

use crate::support::*;
use durans::{Discard, Error, KeyType, Progress, probe_count};
use std::ops::Bound::Excluded;

const QUIET: fn() -> Progress = Progress::default;

#[test]
fn an_erasure_reads_nothing_and_is_one_record_in_the_log_and_in_the_manifest() {
    let (site, mut expected) = Site::with_segments(&[0..30_000, 100..120]);
    expected.retain(|it, _| !(key(10)..key(29_990)).contains(it));
    let (store, data) = site.open();
    let (before, probes) = (store.snapshot(), probe_count());
    data.erase_range(key(10)..key(29_990)).unwrap();
    // Only the manifest is read, to name a log.
    assert!(probe_count() - probes < 100 && store.statistics().memtable_records == 1);
    assert_eq!(before.iter(&data).count(), 30_000);
    for is_flushed in [false, true] {
        if is_flushed {
            store.flush().unwrap();
        }
        for data in [&data, &site.read().unwrap()] {
            assert_holds(data, &expected);
            assert_eq!((data.len().unwrap(), data.approximate_len().unwrap()), (20, 20));
            assert_eq!(
                data.get_many(&[key(10), key(110)]).into_iter().flatten().flatten().count(),
                0
            );
            let found = [data.floor(key(110)), data.ceiling(key(110))].map(Result::unwrap);
            assert_eq!(found, neighbours(&expected, &key(110)));
        }
    }
    assert_eq!((site.files("seg").len(), store.statistics().keyspaces[0].tombstones), (2, 0));
    store.compact(&QUIET()).unwrap();
    assert_holds(&data, &expected);
    assert_eq!(store.statistics().keyspaces[0].records, 20);
}

#[test]
fn segments_that_are_all_erased_are_dropped_with_no_merge() {
    let mut site = merging();
    site.options = site.options.segment_bytes(100_000);
    let (store, data) = site.open();
    fill(&store, 0..8000, 0);
    store.flush().unwrap();
    let before = site.files("seg");
    data.erase_range(..key(3000)).and_then(|()| store.flush()).unwrap();
    assert_eq!(site.files("seg"), before[3..]);
    assert_eq!(data.first().unwrap().unwrap().0, key(3000));
}

#[test]
fn erasures_do_not_pile_up_in_the_manifest() {
    let site = merging();
    let (store, data) = site.open();
    let mut expected = fill(&store, 0..6000, 0);
    store.flush().unwrap();
    for n in (0..6000).step_by(3) {
        data.erase_prefix(key(n)).unwrap();
        expected.remove(&key(n));
    }
    store.close().unwrap();
    assert!(site.files("a.durans")[0].metadata().unwrap().len() < 170 << 10);
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn a_lost_segment_goes_with_its_range() {
    let (site, mut expected) = Site::with_segments(&[0..500, 500..900]);
    remove(&site.files("seg")[0]);
    let (store, data) = site.open();
    assert_eq!(data.delete_range(..key(250)).unwrap(), 0);
    assert_eq!(data.get(key(249)).unwrap(), None);
    let Err(Error::Gap { after: Some(after), .. }) = data.first() else { panic!("no gap") };
    assert!(key(249) < after && after < key(250) && data.get(key(250)).is_err());

    assert_eq!(data.delete_range(..key(510)).unwrap(), 10);
    expected.retain(|it, _| *it >= key(510));
    assert_holds(&data, &expected);
    store.backup(site.beside("copy"), &QUIET()).unwrap();
    assert!(store.scrub(&QUIET()).unwrap().is_healthy() && store.statistics().warnings.is_empty());
    store.compact(&QUIET()).and_then(|()| store.close()).unwrap();
    assert!(site.verify().is_healthy());
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn the_gaps_of_a_damaged_segment_can_be_erased_one_by_one() {
    let (mut site, expected) = Site::with_segments(&[0..20_000, 5..6]);
    lose_pages(&site.files("seg")[0], 0.45, 1);
    site.options = site.options.inline_bytes(12 << 10);
    let (store, data) = site.open();
    assert!(store.compact(&QUIET()).unwrap_err().is_data_loss());
    let losses = site.verify().losses;
    assert!(losses.len() > 1);
    let mut transaction = store.transaction().unwrap();
    losses.iter().for_each(|loss| transaction.erase_range(&data, loss.keys.clone()).unwrap());
    assert!(transaction.iter(&data).all(|record| record.is_ok()));
    transaction.commit().unwrap();
    let left = contents(&data);
    assert!(left.len() > 2000 && left.iter().all(|(key, value)| expected[key] == *value));
    // No record is lost now, but the hash tree still is.
    assert!(store.discard_lost(Discard::Unreadable, &QUIET()).unwrap().is_recoverable());
    store.compact(&QUIET()).and_then(|()| store.close()).unwrap();
    assert!(site.verify().is_healthy());
    assert_holds(&site.read().unwrap(), &left);
}

#[test]
fn a_running_store_discards_what_is_lost_when_it_is_told_to() {
    for (discard, older) in [(Discard::Unreadable, 0), (Discard::KeepOlder, 100)] {
        let (site, _) = Site::with_segments(&[0..300, 100..200]);
        remove(&site.files("seg")[1]);
        let (store, data) = site.open();
        data.put(key(150), "newest").unwrap();
        assert!(!store.scrub(&QUIET()).unwrap().is_recoverable() && data.len().is_err());
        assert_eq!(store.discard_lost(discard, &QUIET()).unwrap().losses.len(), 1);
        assert_eq!(data.len().unwrap(), 200 + older.max(1));
        assert_eq!(data.get(key(150)).unwrap().unwrap(), b"newest");
        assert!(site.verify().is_healthy());
    }
}

#[test]
fn bounds_follow_the_key_type_and_may_be_of_any_length() {
    let site = Site::new();
    let (store, data) = site.open();
    let bans = store.keyspace("bans").unwrap();
    bans.set_key_type(KeyType::Ip).unwrap();
    ["9.9.9.9", "10.0.0.1", "10.200.0.1", "11.0.0.0", "::a00:1"]
        .iter()
        .for_each(|it| bans.put(it, "").unwrap());
    assert!(matches!(bans.erase_range("ten"..), Err(Error::BadKey { .. })));
    bans.erase_prefix("10.0.0.0/8").unwrap();
    assert!(bans.iter().map(|it| it.unwrap().0).eq([&b"9.9.9.9"[..], b"11.0.0.0", b"::a00:1"]));

    let longest = vec![7; durans::MAX_KEY_LEN];
    [&longest[..], &[8], &[9]].iter().for_each(|key| data.put(key, "").unwrap());
    store.flush().unwrap();
    data.erase_range((Excluded(vec![7; 1 << 20]), Excluded(vec![9]))).unwrap();
    data.erase_range("z".."a").unwrap();
    store.close().unwrap();
    assert!(contents(&site.read().unwrap()).into_keys().eq([longest, vec![9]]));
}
