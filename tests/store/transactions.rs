//! Transactions: what they see, how they end, and what they refuse.

use crate::disk::{EIO, Op};
use crate::support::*;
use durans::{Error, MAX_VALUE_LEN, Progress};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

#[test]
fn reads_see_its_own_writes_and_nobody_else_does() {
    let (site, committed) = Site::with_segments(&[0..20, 10..30]);
    let ((store, data), mut expected) = (site.open(), committed.clone());
    let mut transaction = store.transaction().unwrap();
    for n in [0, 5, 29, 40] {
        let earlier = transaction.iter(&data);
        let before = expected.clone();
        transaction.delete(&data, key(n)).unwrap();
        transaction.put(&data, key(n + 1), "new").unwrap();
        expected.remove(&key(n));
        expected.insert(key(n + 1), b"new".into());
        assert!(earlier.map(Result::unwrap).eq(before));
        assert!(
            transaction
                .iter(&data)
                .rev()
                .map(Result::unwrap)
                .eq(expected.clone().into_iter().rev())
        );
        assert_eq!(
            transaction.range(&data, key(3)..key(9)).count(),
            expected.range(key(3)..key(9)).count()
        );
        assert_eq!(transaction.get(&data, key(n + 1)).unwrap().unwrap(), b"new");
        assert!(!transaction.contains(&data, key(n)).unwrap());
    }
    assert_holds(&data, &committed);
    transaction.commit().unwrap();
    store.abandon();
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn a_drop_or_a_panic_changes_nothing_and_frees_the_turn() {
    let (site, expected) = Site::with_segments(&[0..20, 10..30]);
    let (store, data) = site.open();
    // Scans of the deleted keys must leave no note that those are gone.
    let mut transaction = store.transaction().unwrap();
    (0..20).for_each(|n| transaction.delete(&data, key(n)).unwrap());
    assert_eq!(transaction.iter(&data).next().unwrap().unwrap().0, key(20));
    drop(transaction);
    assert!(
        catch_unwind(AssertUnwindSafe(|| data.update(key(1), |_| panic!("on purpose")))).is_err()
    );
    assert_holds(&data, &expected);
    assert_eq!(data.update(key(1), |_| None).unwrap(), None);
    assert!(!data.contains(key(1)).unwrap());
}

#[test]
fn on_its_own_thread_everything_works_or_is_refused() {
    let (site, quiet) = (Site::with_segments(&[0..20, 10..30]).0, Progress::default());
    let (store, data) = site.open();
    let (set, mut batch) = (store.key_set("set").unwrap(), store.batch());
    batch.put(&data, "k", "v").unwrap();
    let mut transaction = store.transaction().unwrap();
    transaction.put(&data, "mine", "").unwrap();
    for refused in [
        data.put("k", "v"),
        data.delete("k"),
        batch.commit(),
        data.clear(),
        data.delete_range(..).map(drop),
        data.update("k", |_| None).map(drop),
        set.add("k").map(drop),
        data.ingest().unwrap().finish(&quiet).map(drop),
        store.delete_keyspace("set").map(drop),
        store.transaction().map(drop),
    ] {
        assert!(refused.unwrap_err().to_string().contains("transaction open"));
    }
    let late = store.keyspace("late").unwrap();
    transaction.put(&late, "k", "v").unwrap();
    store.sync().and(store.flush()).and(store.compact(&quiet)).and(store.scrub(&quiet)).unwrap();
    store.backup(site.beside("copy"), &quiet).unwrap();
    assert_eq!((data.len().unwrap(), transaction.iter(&data).count()), (30, 31));
    transaction.commit().unwrap();
    assert!(late.contains("k").unwrap());
}

#[test]
fn closing_inside_one_waits_for_no_writer_that_waits_for_it() {
    let site = Site::new();
    let (store, data) = site.open();
    let mut transaction = store.transaction().unwrap();
    transaction.put(&data, "k", "v").unwrap();
    std::thread::scope(|scope| {
        let put = scope.spawn(|| data.put("other", ""));
        let load = scope.spawn(|| data.ingest()?.finish(&Progress::default()).map(drop));
        std::thread::sleep(Duration::from_millis(100));
        store.clone().close().unwrap();
        for outcome in [transaction.commit(), put.join().unwrap(), load.join().unwrap()] {
            assert!(matches!(outcome, Err(Error::NotWritable { .. })), "{outcome:?}");
        }
    });
    assert!(site.read().unwrap().is_empty().unwrap());
}

#[test]
fn a_read_that_meets_lost_data_fails_it_even_if_the_error_is_ignored() {
    let (site, _) = Site::with_segments(&[0..20, 100..120]);
    remove(&site.files("seg")[1]);
    let (store, data) = site.open();
    for is_scan in [false, true] {
        let mut transaction = store.transaction().unwrap();
        match is_scan {
            true => assert_eq!(transaction.iter(&data).flatten().count(), 20),
            false => assert!(transaction.get(&data, key(110)).unwrap_err().is_data_loss()),
        }
        transaction.put(&data, "k", "v").unwrap();
        assert!(transaction.commit().unwrap_err().is_data_loss());
    }
    assert!(data.compare_and_swap(key(110), None, Some(b"")).unwrap_err().is_data_loss());
    assert!(data.update(key(110), |_| unreachable!()).unwrap_err().is_data_loss());
    assert!(!data.contains("k").unwrap() && data.get(key(110)).is_err());
}

#[test]
fn bad_input_gets_an_error_and_leaves_it_as_it_was() {
    let (site, other) = (Site::new(), Site::new());
    let ((store, data), (_, foreign)) = (site.open(), other.open());
    let (mut transaction, large) = (store.transaction().unwrap(), vec![0; MAX_VALUE_LEN]);
    transaction.put(&data, "large", &large).unwrap();
    for refused in [
        transaction.put(&data, "too much", &large),
        transaction.put(&foreign, "k", "v"),
        transaction.get(&foreign, "k").map(drop),
    ] {
        assert!(matches!(refused, Err(Error::InvalidArgument { .. })), "{refused:?}");
    }
    drop(transaction);
    let mut transaction = store.transaction().unwrap();
    assert!(transaction.iter(&foreign).next().unwrap().is_err());
    transaction.put(&data, "k", "v").and_then(|()| transaction.commit()).unwrap();

    let (reader, data) = open(&site.path, &site.options.clone().read_only(true));
    for refused in [reader.transaction().map(drop), data.clear(), data.delete_range(..).map(drop)] {
        assert!(matches!(refused, Err(Error::NotWritable { .. })), "{refused:?}");
    }
}

/// Each thread counts in a key of its own, and all in one more. Syncs are slow, and some fail.
#[test]
fn transactions_share_syncs_and_never_build_on_one_that_fails() {
    let site = Site::new();
    let (store, data) = site.open();
    let mut syncs = 0..;
    site.disk.fail(move |op, path| {
        (op == Op::Sync && path.extension()? == "log").then_some(())?;
        std::thread::sleep(Duration::from_millis(1));
        (syncs.next()? % 40 == 39).then_some(EIO)
    });
    let count = |key: &[u8]| data.get(key).unwrap().map_or(0, |strokes| strokes.len());
    let work = |thread: u8| {
        let mut made = [0; 2];
        for turn in 0..100 {
            let is_shared = usize::from(turn % 5 == 0);
            let stroke = |old: Option<&[u8]>| Some([old.unwrap_or_default(), b"|"].concat());
            made[is_shared] += usize::from(data.update([[thread, 9][is_shared]], stroke).is_ok());
        }
        assert_eq!(count(&[thread]), made[0]);
        made[1]
    };
    let shared: usize = std::thread::scope(|scope| {
        let threads = Vec::from_iter((0..6).map(|it| scope.spawn(move || work(it))));
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    let figures = store.statistics();
    assert!(count(&[9]) == shared && site.disk.heal() > 0);
    assert!(figures.log_syncs < figures.commits * 3 / 4, "{figures:?}");
}

#[test]
fn exactly_one_thread_is_told_that_a_key_is_new() {
    let site = Site::new();
    let seen = site.open().0.key_set("seen").unwrap();
    let add_all = || (0..200).filter(|&n| seen.add(key(n)).unwrap()).count();
    let new: usize = std::thread::scope(|scope| {
        [(); 4].map(|()| scope.spawn(add_all)).into_iter().map(|it| it.join().unwrap()).sum()
    });
    assert_eq!((new, seen.len().unwrap(), seen.is_empty().unwrap()), (200, 200, false));
    assert_eq!([seen.first().unwrap(), seen.last().unwrap()], [Some(key(0)), Some(key(199))]);
}

#[test]
fn plain_reads_on_its_thread_see_the_transaction_before_it() {
    let site = Site::new();
    let (store, data) = site.open();
    site.disk.fail(|op, _| {
        std::thread::sleep(Duration::from_micros(if op == Op::Sync { 300 } else { 0 }));
        None
    });
    let append = |turn: u32| {
        let mut transaction = store.transaction().unwrap();
        let next = match turn % 2 {
            0 => data.len().unwrap() as u8,
            _ => data.floor([255]).unwrap().map_or(0, |(last, _)| last[0] + 1),
        };
        transaction.put(&data, [next], "").and_then(|()| transaction.commit()).unwrap();
    };
    std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(|| (0..50).for_each(append)))));
    assert_eq!(data.len().unwrap(), 200);
}

#[test]
fn a_queue_passes_each_deleted_item_once_inside_transactions_too() {
    for pops_a_transaction in [1, 4000] {
        let (site, _) = Site::with_segments(&[0..2000, 2000..4000]);
        let ((store, data), before) = (site.open(), durans::probe_count());
        for first in (0..4000).step_by(pops_a_transaction) {
            let mut transaction = store.transaction().unwrap();
            for n in (first..).take(pops_a_transaction) {
                transaction.put(&data, key(n + 4000), "").unwrap();
                assert_eq!(transaction.iter(&data).next().unwrap().unwrap().0, key(n));
                transaction.delete(&data, key(n)).unwrap();
            }
            transaction.put(&data, key(first), "back").unwrap();
            assert_eq!(transaction.iter(&data).next().unwrap().unwrap().0, key(first));
            transaction.delete(&data, key(first)).and_then(|()| transaction.commit()).unwrap();
        }
        assert!(durans::probe_count() - before < 4000 * 100, "{}", durans::probe_count() - before);
    }
}
