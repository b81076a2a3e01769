//! A set or a table that goes over to a new file.

use durans::{BuildOptions, Error, OpenOptions, Progress, Set, SetBuilder, Table, TableBuilder};
use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

const KEYS: u32 = 3000;

fn publish(path: &Path, edition: u32) {
    let mut builder = TableBuilder::with_options(path, BuildOptions::new().seed(edition.into()));
    builder.extend((0..KEYS).map(|n| (n.to_be_bytes(), edition.to_be_bytes()))).unwrap();
    builder.finish().unwrap();
}

fn replace(path: &Path, bytes: &[u8]) {
    fs::write(path.with_extension("new"), bytes).unwrap();
    fs::rename(path.with_extension("new"), path).unwrap();
}

fn edition_of(table: &Table, n: u32) -> u32 {
    u32::from_be_bytes(table.get(n.to_be_bytes()).unwrap().unwrap().try_into().unwrap())
}

#[test]
fn clones_follow_while_they_query_and_a_scan_keeps_to_its_file() {
    let dir = tempfile::tempdir().unwrap();
    let (path, newest) = (dir.path().join("t"), &AtomicU32::new(0));
    publish(&path, 0);
    let table = Table::open(&path).unwrap();
    let scan = table.iter();
    std::thread::scope(|scope| {
        for clone in [table.clone(), table.clone()] {
            scope.spawn(move || {
                let mut seen = 0;
                for n in (0..KEYS).cycle().take_while(|_| newest.load(SeqCst) < 10) {
                    let least = newest.load(SeqCst).max(seen);
                    seen = edition_of(&clone, n);
                    assert!(seen >= least);
                }
            });
        }
        for edition in 1..=10 {
            publish(&path, edition);
            let reloads = [(); 2].map(|()| table.reload().ok());
            newest.store(if reloads == [Some(true), Some(false)] { edition } else { 99 }, SeqCst);
        }
    });
    assert_eq!((newest.load(SeqCst), edition_of(&table, 7)), (10, 10));
    assert_eq!(scan.filter(|it| it.as_ref().unwrap().1 == [0; 4]).count(), KEYS as usize);
}

#[test]
fn a_bad_file_is_refused_with_its_reason_and_a_damaged_one_is_served() {
    let dir = tempfile::tempdir().unwrap();
    let [path, next, set] = ["t", "next", "set"].map(|name| dir.path().join(name));
    publish(&path, 1);
    publish(&next, 2);
    SetBuilder::new(&set).finish().unwrap();
    let (table, whole) = (Table::open(&path).unwrap(), fs::read(&next).unwrap());
    let pinned = Table::open_with(&path, &OpenOptions::new().id(table.info().id)).unwrap();
    for (bytes, reason) in [
        (&b""[..], "empty"),
        (b"<html>Not found</html>", "not a durans segment"),
        (&whole[..whole.len() / 8], "goes on serving"),
        (&fs::read(&set).unwrap(), "a table is needed"),
    ] {
        replace(&path, bytes);
        let error = table.reload().unwrap_err().to_string();
        assert!(error.contains(reason) && edition_of(&table, 5) == 1, "{error}");
    }
    fs::remove_file(&path).unwrap();
    assert!(matches!(table.reload(), Err(Error::Io { .. })));

    let quarter = whole.len() / 4;
    replace(&path, &[&vec![0; quarter], &whole[quarter..]].concat());
    assert!(table.reload().unwrap() && matches!(pinned.reload(), Err(Error::WrongId { .. })));
    let probes = || {
        let before = durans::probe_count();
        assert!((0..KEYS).all(|n| edition_of(&table, n) == 2));
        durans::probe_count() - before
    };
    let damaged = probes();
    table.segment().repair(&Progress::default()).unwrap();
    assert!(!table.reload().unwrap() && probes() < damaged);
}

#[test]
fn a_keyless_set_takes_a_successor_with_keys_and_does_not_go_back() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("s");
    let keyless = || SetBuilder::with_options(&path, BuildOptions::new().keyless(true)).finish();
    keyless().unwrap();
    let (set, mut builder) = (Set::open(&path).unwrap(), SetBuilder::new(&path));
    builder.extend(["a", "b"]).and_then(|()| builder.finish()).unwrap();
    assert!(!set.contains("a").unwrap() && set.reload().unwrap());
    keyless().unwrap();
    assert!(matches!(set.reload(), Err(Error::WrongKind { .. })));
    publish(&path, 1);
    assert!(matches!(set.reload(), Err(Error::WrongKind { .. })));
    assert!(set.contains("a").unwrap() && set.len() == 2 && set.error() == 0.0);
}

#[test]
fn a_sound_copy_takes_over_from_a_ruined_file_that_no_query_has_touched() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("t");
    publish(&path, 1);
    let whole = fs::read(&path).unwrap();
    replace(&path, &whole[..whole.len() / 8]);
    let [table, unreloaded] = [(); 2].map(|()| Table::open(&path).unwrap());
    replace(&path, &whole);
    assert!(!table.reload().unwrap() && (0..KEYS).all(|n| edition_of(&table, n) == 1));
    assert!(unreloaded.iter().any(|record| record.is_err()));
}
