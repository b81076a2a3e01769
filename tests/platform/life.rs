//! A store's life: it is written, locked, killed, damaged, repaired and copied.

use crate::common::programs::this_program;
use crate::{damage, key, names, segments, value};
use durans::{Discard, Error, Progress, Store, StoreOptions};
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Stdio;

fn fill(store: &Store, numbers: std::ops::Range<u64>) {
    let keyspace = store.keyspace(Store::DEFAULT_KEYSPACE).unwrap();
    for first in numbers.clone().step_by(500) {
        let mut batch = store.batch();
        (first..numbers.end)
            .take(500)
            .for_each(|n| batch.put(&keyspace, key(n), value(n)).unwrap());
        batch.commit().unwrap();
    }
}

fn assert_holds(store: &Store, count: u64) {
    let keyspace = store.keyspace(Store::DEFAULT_KEYSPACE).unwrap();
    let wanted = (0..count).map(|n| (key(n).into_bytes(), value(n)));
    assert!(keyspace.iter().map(Result::unwrap).eq(wanted));
    (0..count).step_by(7).for_each(|n| assert_eq!(keyspace.get(key(n)).unwrap(), Some(value(n))));
}

fn read_only(path: &Path) -> Store {
    Store::open_with(path, &StoreOptions::new().read_only(true)).unwrap()
}

fn is_healthy(path: &Path) -> bool {
    Store::verify(path, &StoreOptions::new(), &Progress::default()).unwrap().is_healthy()
}

#[test]
fn a_store_is_written_merged_damaged_repaired_and_copied_beside_its_readers() {
    let dir = tempfile::tempdir().unwrap();
    // It is longer than the 260 characters that Windows once allowed.
    let path = (0..5)
        .fold(dir.path().into(), |path: std::path::PathBuf, _| path.join("é 店 &%".repeat(10)));
    let store = Store::open_with(&path, &StoreOptions::new().memtable_bytes(300 << 10)).unwrap();
    fill(&store, 0..6000);
    store.flush().unwrap();
    let (early, replaced) = (read_only(&path), segments(&path));
    fill(&store, 6000..12_000);
    store.compact(&Progress::default()).unwrap();
    assert!(!replaced.is_empty() && replaced.iter().all(|segment| !segment.exists()));
    assert_holds(&early, 6000);
    assert!(early.refresh().unwrap());
    store.close().unwrap();

    let segment = segments(&path).remove(0);
    let (sound, lost) = (damage(&segment), segment.with_extension("seg.3"));
    damage(&path.join("manifest-a.durans"));
    assert_holds(&early, 12_000);
    assert!(!is_healthy(&path));
    let (options, progress) = (StoreOptions::new(), Progress::default());
    Store::repair(&path, &options, Discard::Nothing, &progress).unwrap();
    assert!(fs::read(&segment).unwrap() == sound && is_healthy(&path));
    assert_holds(&early, 12_000);
    drop(early);

    fs::remove_file(&lost).unwrap();
    let store = Store::open(&path).unwrap();
    assert!(!store.scrub(&progress).unwrap().is_healthy() && lost.exists());
    store.backup(dir.path().join("backup"), &progress).unwrap();
    store.close().unwrap();
    assert!(names(&path).iter().all(|name| !name.starts_with('.')), "{:?}", names(&path));
    Store::restore(dir.path().join("backup"), dir.path().join("new"), &options, &progress).unwrap();
    assert_holds(&read_only(&dir.path().join("new")), 12_000);
}

#[test]
fn an_exclusive_writer_keeps_others_out_until_it_is_killed() {
    let hasty = StoreOptions::new().wait_limit(std::time::Duration::ZERO);
    let alone = hasty.clone().exclusive(true);
    if let Some(path) = std::env::var_os("DURANS_WRITER") {
        let store = Store::open_with(path, &alone).unwrap();
        fill(&store, 0..2000);
        println!("written");
        return drop(std::io::stdin().read_line(&mut String::new()));
    }
    let dir = tempfile::tempdir().unwrap();
    let mut writer = this_program();
    writer.args(["an_exclusive_writer_keeps", "--nocapture"]).env("DURANS_WRITER", dir.path());
    let mut writer = writer.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(writer.stdout.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().ends_with("written")));

    let before = names(dir.path());
    assert!(matches!(Store::open_with(dir.path(), &hasty), Err(Error::Locked { .. })));
    assert_eq!(names(dir.path()), before);
    assert_holds(&read_only(dir.path()), 2000);
    assert!(is_healthy(dir.path()));
    writer.kill().and_then(|()| writer.wait()).unwrap();

    let store = Store::open(dir.path()).unwrap();
    assert!(matches!(Store::open_with(dir.path(), &alone), Err(Error::Locked { .. })));
    assert_holds(&store, 2000);
}

#[test]
fn writers_in_three_processes_lose_no_update_though_they_are_killed() {
    let options = StoreOptions::new().memtable_bytes(9000);
    let options = options.wait_limit(std::time::Duration::from_secs(600));
    let count =
        |held: Option<&[u8]>| held.map_or(0, |it| u64::from_be_bytes(it.try_into().unwrap()));
    if let Some(path) = std::env::var_os("DURANS_WRITER") {
        let data = Store::open_with(path, &options).unwrap().keyspace("data").unwrap();
        loop {
            let new = data.update("count", |old| Some((count(old) + 1).to_be_bytes().into()));
            println!("\ngot {}", count(new.unwrap().as_deref()));
        }
    }
    let dir = tempfile::tempdir().unwrap();
    let data = Store::open_with(dir.path(), &options).unwrap().keyspace("data").unwrap();
    let employ = |wanted| {
        let mut writer = this_program();
        writer.args(["writers_in_three", "--nocapture"]).env("DURANS_WRITER", dir.path());
        let mut writer = writer.stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(writer.stdout.take().unwrap()).lines().map(Result::unwrap);
        let mut numbers = lines.filter_map(|it| it.strip_prefix("got ")?.parse::<u64>().ok());
        let got = Vec::from_iter(numbers.by_ref().take(wanted));
        writer.kill().and_then(|()| writer.wait()).unwrap();
        assert!(count(data.get("count").unwrap().as_deref()) >= got[wanted - 1]);
        got
    };
    let all: std::collections::BTreeSet<u64> = std::thread::scope(|scope| {
        let threads = [30, 70, 100].map(|wanted| scope.spawn(move || employ(wanted)));
        threads.into_iter().flat_map(|it| it.join().unwrap()).collect()
    });
    assert_eq!(all.len(), 200);
}

#[test]
fn the_lock_file_that_a_power_cut_leaves_on_windows_is_cleared_away() {
    let dir = tempfile::tempdir().unwrap();
    fill(&Store::open(dir.path()).unwrap(), 0..10);
    fs::write(dir.path().join(".durans-lock.tmp"), "").unwrap();
    let store = Store::open(dir.path()).unwrap();
    assert_holds(&store, 10);
    assert_eq!(store.statistics().warnings, [""; 0]);
    store.close().unwrap();
    assert!(!dir.path().join(".durans-lock.tmp").exists());
}

#[test]
fn a_folder_of_other_files_is_refused_and_left_as_it_is() {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("photo.jpg"), "").unwrap();
    assert!(matches!(Store::open(dir.path()), Err(Error::NotAStore { .. })));
    assert!(matches!(Store::open(dir.path().join("photo.jpg")), Err(Error::NotAStore { .. })));
    assert_eq!(names(dir.path()), ["photo.jpg"]);
}
