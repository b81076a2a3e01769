//! Who waits for a turn, and who is refused because the wait could never end.

use crate::support::*;
use durans::{Error, Progress, SendTransaction, StoreOptions};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;

/// Options under which each thread that has waited a while for its turn says so.
fn telling_of_waits() -> (StoreOptions, mpsc::Receiver<()>) {
    let (sender, waits) = mpsc::channel();
    (StoreOptions::new().keep_waiting(move || sender.send(()).is_ok()), waits)
}

#[test]
fn a_thread_that_follows_one_which_began_a_transaction_waits_for_it() {
    let site = Site::new();
    let (options, waits) = telling_of_waits();
    let (store, data) = open(&site.path, &options);
    let begin = move || SendTransaction::from(store.transaction().unwrap());
    let mut transaction = thread::spawn(begin).join().unwrap();
    // The system gives this thread the memory of the one that has ended.
    let writer = thread::spawn({
        let data = data.clone();
        move || data.put("key", "second")
    });
    while waits.recv_timeout(std::time::Duration::from_millis(10)).is_err() {
        assert!(!writer.is_finished(), "{:?}", writer.join());
    }
    transaction.claim().put(&data, "key", "first").unwrap();
    transaction.into_inner().commit().unwrap();
    writer.join().unwrap().unwrap();
    assert_eq!(data.get("key").unwrap().unwrap(), b"second");
}

#[test]
fn every_wait_for_a_turn_can_be_given_up_with_nothing_changed() {
    let site = Site::new();
    let (store, data) = open(&site.path, &StoreOptions::new().keep_waiting(|| false));
    store.keyspace("other").unwrap();
    let expected = fill(&store, 0..5, 0);
    let stuck = store.transaction().unwrap();
    let load = || {
        let mut load = data.ingest()?;
        load.put("key", "")?;
        load.finish(&Progress::default()).map(drop)
    };
    let writes: [&(dyn Fn() -> durans::Result<()> + Sync); 7] = [
        &|| data.put("key", ""),
        &|| data.delete(key(1)),
        &|| data.delete_range(..).map(drop),
        &|| data.clear(),
        &|| store.delete_keyspace("other").map(drop),
        &|| store.transaction().map(drop),
        &load,
    ];
    thread::scope(|scope| {
        for write in writes {
            scope.spawn(move || assert!(matches!(write(), Err(Error::Cancelled { .. }))));
        }
    });
    drop(stuck);
    assert_holds(&data, &expected);
    assert_eq!(store.keyspace_names().len(), 2);
    data.put("key", "").unwrap();
}

#[test]
fn closing_or_cancelling_ends_a_wait_behind_a_stuck_transaction() {
    let site = Site::new();
    let (options, waits) = telling_of_waits();
    let (store, data) = open(&site.path, &options);
    let _stuck = store.transaction().unwrap();
    let progress = Progress::default();
    thread::scope(|scope| {
        let loading = scope.spawn(|| data.ingest().unwrap().finish(&progress));
        waits.recv().unwrap();
        progress.cancel();
        assert!(matches!(loading.join().unwrap(), Err(Error::Cancelled { .. })));
        waits.try_iter().for_each(drop);

        let writer = scope.spawn(|| data.put("key", ""));
        waits.recv().unwrap();
        store.clone().close().unwrap();
        assert!(matches!(writer.join().unwrap(), Err(Error::NotWritable { .. })));
    });
}

#[test]
fn a_thread_that_never_stops_keeps_no_other_from_its_turn() {
    let site = Site::new();
    let (store, data) = open(&site.path, &StoreOptions::new().buffered(true));
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(SeqCst) {
                let _held = store.transaction().unwrap();
                thread::sleep(std::time::Duration::from_millis(1));
            }
        });
        for n in 0..20 {
            data.put(key(n), "").unwrap();
            store.transaction().unwrap().commit().unwrap();
        }
        is_over.store(true, SeqCst);
    });
    assert_eq!(data.len().unwrap(), 20);
}

#[test]
fn a_callback_is_refused_what_would_wait_for_its_own_work() {
    let (site, mut expected) = Site::with_segments(&[0..300, 200..500]);
    let (store, data) = site.open();
    let (_, elsewhere) = open(&site.beside("elsewhere"), &StoreOptions::new().buffered(true));
    let calls = Arc::new(AtomicU32::new(0));
    let progress = Progress::new({
        let (store, data, calls) = (store.clone(), data.clone(), calls.clone());
        move |_, _, _| {
            let refusals = [
                data.put("key", ""),
                store.transaction().map(drop),
                store.flush(),
                store.compact(&Progress::default()),
                store.clone().close(),
            ];
            assert!(refusals.iter().all(|it| matches!(it, Err(Error::NotWritable { .. }))));
            assert!(data.contains(key(1)).unwrap());
            elsewhere.put("progress", "").unwrap();
            calls.fetch_add(1, SeqCst);
        }
    });
    store.compact(&progress).unwrap();
    assert!(calls.swap(0, SeqCst) > 0);
    store.scrub(&progress).unwrap();
    assert!(calls.swap(0, SeqCst) > 0);
    let mut load = data.ingest().unwrap();
    load.put(key(1), value(1, 0)).unwrap();
    load.finish(&progress).unwrap();
    assert!(calls.swap(0, SeqCst) > 0);
    expected.extend(fill(&store, 0..3, 2));
    assert_holds(&data, &expected);
}
