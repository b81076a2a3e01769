//! Whatever gives records a new id checks them against the old one first, with no option.

use crate::common::pieces;
use crate::forgery::{ask_store, forge_a_value, key, store, value};
use crate::reader::Forger;
use durans::{BuildOptions, Discard, Error, Keyspace, OpenOptions, Progress, Segment};
use durans::{Readable, Store, StoreOptions, Table, TableBuilder};
use std::fs;
use std::path::Path;
use tempfile::TempDir;

const KEYS: u64 = 3000;

fn default_of(store: &Store) -> Keyspace {
    store.keyspace(Store::DEFAULT_KEYSPACE).unwrap()
}

/// Makes the root of the hash tree unrecoverable, and leaves every record.
fn lose_the_tree(segment: &Path) {
    let mut forger = Forger::of(&pieces::read(segment));
    let root = *forger.data[1].last().unwrap();
    // The hashes fill the last cells, and the others may hold records.
    let (stamp, lane) = (durans::internals::Stamp::of(&forger.file).unwrap(), 20);
    for page in forger.with_its_parity(root) {
        let at = stamp.address(durans::internals::Page(page as u64), lane).offset() as usize;
        forger.file[at..at + 192].fill(0);
    }
    pieces::write(segment, &forger.file);
}

/// Adds runs until one is merged with the oldest, if it can be.
fn merge_in_the_background(dir: &Path) {
    let store = Store::open_with(dir, &StoreOptions::new().buffered(true).threads(false)).unwrap();
    let data = default_of(&store);
    for round in 1..12 {
        let (numbers, mut batch) = (round * KEYS..(round + 1) * KEYS, store.batch());
        numbers.for_each(|number| batch.put(&data, key(number), value(number)).unwrap());
        batch.commit().and_then(|()| store.flush()).unwrap();
    }
    assert!(store.statistics().compactions > 0);
    data.put(key(KEYS), value(KEYS)).unwrap();
    store.close().unwrap();
}

fn wrong_values(dir: &Path) -> usize {
    let keyspace =
        default_of(&Store::open_with(dir, &StoreOptions::new().read_only(true)).unwrap());
    (0..KEYS).filter(|&number| keyspace.get(key(number)).unwrap() != Some(value(number))).count()
}

#[test]
fn an_id_alone_makes_every_read_checked() {
    let dir = TempDir::new().unwrap();
    let path = dir.path().join("t");
    let mut builder = TableBuilder::new(&path);
    builder.extend((0..KEYS).map(|number| (key(number), value(number)))).unwrap();
    let pinned = OpenOptions::new().id(builder.finish().unwrap().info.id);
    fs::write(&path, forge_a_value(&path).file).unwrap();
    let wrong =
        |table: &Table| (0..KEYS).filter(|&n| table.get(key(n)).unwrap() != Some(value(n))).count();
    assert_eq!(wrong(&Table::open(&path).unwrap()), 1);
    for options in [pinned.clone(), pinned.clone().paranoid(false)] {
        let table = Table::open_with(&path, &options).unwrap();
        assert_eq!(wrong(&table), 0);
        assert!(table.rebuilt_reads() > 0);
    }

    // With no tree to check by there are no answers, but there is still a report.
    lose_the_tree(&path);
    assert!(Table::open_with(&path, &pinned).unwrap_err().is_data_loss());
    let report = Segment::open_with(&path, &pinned).unwrap().verify(&Progress::default());
    assert!(!report.unwrap().is_recoverable());
}

#[test]
fn copies_exports_and_merges_have_the_true_value_of_a_forged_cell() {
    let (dir, silent, options) =
        (TempDir::new().unwrap(), Progress::default(), StoreOptions::new());
    let at = |name: &str| dir.path().join(name);
    let forged = |name: &str| {
        let segment = store(&at(name), KEYS);
        pieces::write(&segment, &forge_a_value(&segment).file);
        assert_eq!(wrong_values(&at(name)), 1);
        segment
    };
    let segment = forged("a");
    Store::restore(at("a"), at("restored"), &options, &silent).unwrap();
    let open = Store::open(at("a")).unwrap();
    open.backup(at("saved"), &silent).unwrap();
    default_of(&open).export_table(at("table"), BuildOptions::new()).unwrap();
    let mut truth = Vec::from_iter((0..KEYS).map(|number| (key(number), value(number))));
    truth.sort();
    assert!(
        default_of(&open).iter_checked().rev().map(Result::unwrap).eq(truth.iter().cloned().rev())
    );
    let data = default_of(&open);
    let mut transaction = open.transaction().unwrap();
    assert!(transaction.keyspace(&data).iter_checked().map(Result::unwrap).eq(truth.clone()));
    transaction.put(&data, &truth[0].0, &truth[0].1).unwrap();
    assert!(transaction.keyspace(&data).iter_checked().map(Result::unwrap).eq(truth.clone()));
    drop(transaction);
    assert!(Table::open(at("table")).unwrap().iter().map(Result::unwrap).eq(truth));
    open.compact(&silent).unwrap();
    open.close().unwrap();
    assert!(!segment.exists());

    let segment = forged("b");
    merge_in_the_background(&at("b"));
    assert!(!segment.exists());
    for name in ["restored", "saved", "a", "b"] {
        assert_eq!(wrong_values(&at(name)), 0, "{name}");
    }
}

#[test]
fn a_forgery_past_mending_or_a_lost_tree_stops_a_command_and_is_passed_over_by_merges() {
    let (dir, silent, options) =
        (TempDir::new().unwrap(), Progress::default(), StoreOptions::new());
    for is_forged in [true, false] {
        let at = |name: &str| dir.path().join(format!("{name}-{is_forged}"));
        let segment = store(&at("store"), KEYS);
        if is_forged {
            let mut forger = forge_a_value(&segment);
            forger.redo_parity();
            pieces::write(&segment, &forger.file);
        } else {
            lose_the_tree(&segment);
        }
        assert_eq!(ask_store(&at("store"), KEYS, false), (2 * usize::from(is_forged), 0));
        let before = pieces::read(&segment);

        let restored = Store::restore(at("store"), at("restored"), &options, &silent);
        let open = Store::open(at("store")).unwrap();
        let export = default_of(&open).export_set(at("set"), BuildOptions::new());
        for outcome in
            [restored, open.backup(at("saved"), &silent), export.map(drop), open.compact(&silent)]
        {
            match outcome.unwrap_err() {
                Error::Gap { .. } => assert!(is_forged),
                Error::Unreadable { cause, .. } => {
                    assert!(!is_forged && *cause == durans::Cause::LostTree, "{cause:?}")
                }
                other => panic!("{other}"),
            }
        }
        open.close().unwrap();
        assert!(!at("set").exists());
        merge_in_the_background(&at("store"));
        assert!(pieces::read(&segment) == before);

        // Giving up goes by checksums where there is nothing better.
        Store::repair(at("store"), &options, Discard::Unreadable, &silent).unwrap();
        Store::open(at("store")).unwrap().compact(&silent).unwrap();
        assert_eq!(wrong_values(&at("store")) == 0, !is_forged);
    }
}
