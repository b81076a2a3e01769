//! A read-only store that follows its writer.

use crate::common::seed;
use crate::disk::Op;
use crate::support::*;
use durans::internals::SplitMix;
use durans::{Error, Progress, Store};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

#[test]
fn a_reader_follows_every_kind_of_change_and_its_snapshots_do_not() {
    let (mut site, mut random) = (Site::new(), SplitMix::new(seed()));
    site.options = site.options.inline_bytes(300).memtable_bytes(400_000);
    let ((mut store, _), mut expected) = (site.open(), Map::new());
    let (reader, data) = open(&site.path, &site.options.clone().read_only(true));
    for round in 0..300 {
        let (before, snapshot) = (expected.clone(), reader.snapshot());
        let [low, len] = [500, 60].map(|most| random.below(most) as u32);
        match random.below(40) {
            0 => store.flush().unwrap(),
            1 => store.compact(&Progress::default()).unwrap(),
            2 => store.keyspace("default").unwrap().clear().map(|()| expected.clear()).unwrap(),
            3 => store = store.close().map(|()| site.open().0).unwrap(),
            _ => expected.extend(fill(&store, low..low + len, round)),
        }
        assert!(contents(&data) == before);
        assert!(reader.refresh().unwrap() || expected == before);
        assert!(contents(&data) == expected && !reader.refresh().unwrap(), "round {round}");
        assert!(snapshot.iter(&data).map(Result::unwrap).eq(before));
    }
    store.keyspace("new").unwrap().put("k", "v").unwrap();
    assert!(
        reader.keyspace("new").is_err() && reader.refresh().unwrap() && !store.refresh().unwrap()
    );
    let new = reader.keyspace("new").unwrap();
    assert!(new.contains("k").unwrap() && store.delete_keyspace("new").unwrap());
    assert!(reader.refresh().unwrap() && new.get("k").is_err());
}

#[test]
fn only_the_new_end_of_the_log_is_read_unless_that_is_damaged() {
    let site = Site::new();
    let (store, _) = site.open();
    let mut expected = fill(&store, 0..1000, 0);
    expected.extend(fill(&store, 1000..2000, 0));
    let (reader, data) = open(&site.path, &site.options.clone().read_only(true));
    let (pages, log) = (Arc::new(AtomicU32::new(0)), site.files("log").pop().unwrap());
    let (counted, watched) = (pages.clone(), log.clone());
    expected.extend(fill(&store, 0..100, 1));
    site.disk.fail(move |op, path| {
        counted.fetch_add((matches!(op, Op::Read(_)) && path == watched).into(), SeqCst);
        None
    });
    assert!(reader.refresh().unwrap() && (7..15).contains(&pages.swap(0, SeqCst)));
    assert_holds(&data, &expected);

    expected.extend(fill(&store, 0..100, 2));
    alter(&log, |bytes| bytes[50 * PAGE..54 * PAGE].fill(0));
    assert!(reader.refresh().unwrap() && pages.load(SeqCst) > 50);
    assert_holds(&data, &expected);
}

#[test]
fn it_goes_on_as_it_was_if_the_folder_is_ruined_or_holds_another_store() {
    let ((site, expected), other) = (Site::with_segments(&[0..20, 10..30]), Site::new());
    let (reader, data) = open(&site.path, &site.options.clone().read_only(true));
    MANIFESTS.iter().for_each(|name| unlink(site.path.join(name)).unwrap());
    assert!(reader.refresh().unwrap_err().is_data_loss());
    fill(&Store::open(&other.path).unwrap(), 0..3, 5);
    let moved = other
        .image()
        .into_iter()
        .map(|(it, bytes)| (site.path.join(it.file_name().unwrap()), bytes));
    site.reset(&moved.collect());
    assert!(matches!(reader.refresh(), Err(Error::NotAStore { .. })));
    assert_holds(&data, &expected);
}

#[test]
fn beside_a_busy_writer_it_has_all_that_was_acknowledged_and_never_goes_back() {
    let mut site = Site::new();
    site.options = site.options.threads(true).auto_compact(true).memtable_bytes(30_000);
    let ((store, _), acknowledged) = (site.open(), AtomicU32::new(0));
    let (reader, data) = open(&site.path, &site.options.clone().read_only(true));
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for n in 0..1500 {
                fill(&store, 2 * n..2 * n + 2, 0);
                acknowledged.store(2 * n + 2, SeqCst);
            }
        });
        let mut seen = 0;
        while seen < 3000 {
            let (least, is_last) = (acknowledged.load(SeqCst).max(seen), writer.is_finished());
            reader.refresh().unwrap();
            seen = data.len().unwrap() as u32;
            assert!(
                seen >= least && seen % 2 == 0 && (seen == 3000 || !is_last),
                "{seen}, {least}"
            );
        }
    });
}
