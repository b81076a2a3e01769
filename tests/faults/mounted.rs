//! Segments and stores on a read-only mount with bad sectors, and under a file that is cut short.

use crate::bad_disk::{ALWAYS, BadDisk};
use crate::common::seed;
use crate::support::{PAGE, folder, set_len};
use durans::internals::SplitMix;
use durans::report::PageState;
use durans::{OpenOptions, Progress, Store, StoreOptions, Table, TableBuilder};
use std::fs;
use std::path::Path;

const KEYS: usize = 20_000;

fn record(n: usize) -> (String, Vec<u8>) {
    (format!("key {n:05}"), format!("value {n} ").repeat(n % 20).into_bytes())
}

fn build(path: &Path) -> Vec<u8> {
    let mut builder = TableBuilder::new(path);
    (0..KEYS).map(record).for_each(|(key, value)| builder.insert(key, value).unwrap());
    builder.finish().unwrap();
    fs::read(path).unwrap()
}

fn assert_serves_every_key(table: &Table) {
    std::thread::scope(|scope| {
        for thread in 0..4 {
            scope.spawn(move || {
                for (key, value) in (thread..KEYS).step_by(4).map(record) {
                    assert_eq!(table.get(&key).unwrap(), Some(value));
                    assert_eq!(table.get(key + "?").unwrap(), None);
                }
            });
        }
    });
    let records = (0..KEYS).map(record).map(|(key, value)| (key.into_bytes(), value));
    assert!(table.iter().map(Result::unwrap).eq(records));
}

/// Mounts `bytes` with a tenth of its pages unreadable.
fn mount_with_bad_pages(bytes: &[u8]) -> (BadDisk, std::path::PathBuf) {
    let (disk, path) = BadDisk::with_file(bytes.to_vec());
    let mut pages: Vec<_> = (0..bytes.len() as u64 / PAGE).collect();
    SplitMix::new(seed()).shuffle(&mut pages);
    disk.defects().pages.extend(pages[..pages.len() / 10].iter().map(|&page| (page, ALWAYS)));
    (disk, path)
}

#[test]
#[ignore = "needs FUSE"]
fn every_key_is_served_with_a_tenth_of_the_pages_unreadable() {
    let dir = folder();
    let bytes = build(&dir.path().join("table"));
    for mapped in [true, false] {
        let (disk, path) = mount_with_bad_pages(&bytes);
        let table = Table::open_with(&path, &OpenOptions::new().mapped(mapped)).unwrap();
        assert_serves_every_key(&table);
        // Each blank page cuts the mapping in two.
        let maps = fs::read_to_string("/proc/self/maps").unwrap();
        let pieces = maps.lines().filter(|line| line.ends_with(path.to_str().unwrap())).count();
        assert!(if mapped { pieces > 10 } else { pieces == 0 }, "{pieces} pieces");
        let bad = disk.defects().pages.len() as u64;
        let failures = disk.defects().failures;
        assert!((bad / 2..bad * 30).contains(&failures), "{failures} tries of {bad} pages");

        let report = table.segment().verify(&Progress::default()).unwrap();
        assert_eq!(report.count(PageState::Lost), bad);
        assert!(table.segment().repair(&Progress::default()).is_err(), "the mount is read-only");
        table.segment().repair_to(dir.path().join("copy"), &Progress::default()).unwrap();
        assert!(fs::read(dir.path().join("copy")).unwrap() == bytes);
    }
}

#[cfg(feature = "cli")]
#[test]
#[ignore = "needs FUSE"]
fn the_command_restores_a_file_with_a_tenth_of_its_pages_unreadable() {
    let dir = folder();
    let (bytes, copy) = (build(&dir.path().join("table")), dir.path().join("copy"));
    let (_disk, path) = mount_with_bad_pages(&bytes);
    assert!(fs::read(&path).is_err());
    let mut command = crate::common::programs::durans();
    let output = command.arg("repair").arg(&path).arg("-o").arg(&copy).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    assert!(fs::read(copy).unwrap() == bytes);
}

#[cfg(feature = "cli")]
#[test]
#[ignore = "needs FUSE"]
fn the_command_salvages_past_bad_sectors() {
    let dir = folder();
    let (bytes, found) = (build(&dir.path().join("table")), dir.path().join("found"));
    let (disk, path) = mount_with_bad_pages(&[&[7; 2 * 4096], &bytes[..]].concat());
    let mut command = crate::common::programs::durans();
    let output = command.arg("salvage").arg(&path).arg("-o").arg(&found).output().unwrap();
    assert!(output.status.success() && disk.defects().failures > 0, "{output:?}");
    let file = fs::read_dir(found).unwrap().next().unwrap().unwrap();
    assert!(fs::read(file.path()).unwrap() == bytes);
}

#[test]
fn every_key_is_served_when_the_file_is_cut_short_under_the_mapping() {
    let dir = folder();
    let path = dir.path().join("table");
    let len = build(&path).len() as u64;
    let table = Table::open(&path).unwrap();
    for cut in [1, PAGE, len / 4] {
        set_len(&path, len - cut);
        assert_serves_every_key(&table);
    }
    set_len(&path, 0);
    assert!((0..KEYS).map(record).any(|(key, _)| table.get(key).is_err()));
    for (key, value) in (0..KEYS).step_by(97).map(record) {
        assert!(table.get(key).map_or(true, |found| found == Some(value)));
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_killed_store_is_read_from_a_read_only_mount_with_bad_sectors() {
    let dir = folder();
    let store = Store::open_with(dir.path(), &StoreOptions::new().threads(false)).unwrap();
    let keyspace = store.keyspace("records").unwrap();
    for n in 0..24 {
        keyspace.put(record(n).0, record(n).1).unwrap();
        if n == 11 {
            store.flush().unwrap();
        }
    }
    store.abandon();
    let files = fs::read_dir(&dir).unwrap().map(Result::unwrap);
    let files = files.map(|file| (file.file_name(), fs::read(file.path()).unwrap()));
    let disk = BadDisk::mount(files.collect());
    disk.defects().pages.extend([(0, ALWAYS), (7, ALWAYS)]);

    for read_only in [true, false] {
        let store = Store::open_with(disk.path(), &StoreOptions::new().read_only(read_only));
        let keyspace = store.unwrap().keyspace("records").unwrap();
        let refusal = keyspace.put("key", "value").unwrap_err().to_string();
        assert!(refusal.to_lowercase().contains("read-only"), "{refusal}");
        for (key, value) in (0..24).map(record) {
            assert_eq!(keyspace.get(key).unwrap(), Some(value));
        }
    }
    assert!(disk.defects().failures > 0);
}
