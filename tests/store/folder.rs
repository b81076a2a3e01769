//! A store keeps to its own folder, on the real file system.

use crate::support::*;
use durans::{Error, Progress, Store, StoreOptions};
use std::collections::BTreeMap;
use std::fs;
#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::path::Path;

fn image(dir: &Path) -> BTreeMap<std::ffi::OsString, Vec<u8>> {
    let files = fs::read_dir(dir).unwrap().map(Result::unwrap);
    files.map(|file| (file.file_name(), fs::read(file.path()).unwrap())).collect()
}

fn make(path: &Path, round: u32) -> Map {
    fill(&Store::open(path).unwrap(), 0..200, round)
}

/// Does each kind of work that writes to a store's folder, and closes it.
fn work(store: Store, expected: &mut Map) {
    expected.extend(fill(&store, 10..30, 7));
    let mut load = store.keyspace(Store::DEFAULT_KEYSPACE).unwrap().ingest().unwrap();
    // Enough to go through scratch files.
    (100..40_000).for_each(|n| load.put(key(n), value(n, 8)).unwrap());
    load.finish(&Progress::default()).unwrap();
    expected.extend((100..40_000).map(|n| (key(n), value(n, 8))));
    store.compact(&Progress::default()).unwrap();
    assert!(store.scrub(&Progress::default()).unwrap().is_healthy());
    expected.extend(fill(&store, 40..50, 9));
    store.close().unwrap();
}

fn small() -> StoreOptions {
    StoreOptions::new().memtable_bytes(100_000)
}

#[cfg(unix)]
#[test]
fn a_store_that_is_moved_goes_on_and_spares_the_one_in_its_place() {
    let site = Site::new();
    let (moved, other) = (site.beside("moved"), site.beside("other"));
    let mut expected = make(&site.path, 0);
    make(&other, 1);
    let store = Store::open_with(&site.path, &small()).unwrap();
    fs::rename(&site.path, &moved).unwrap();
    fs::rename(&other, &site.path).unwrap();
    let before = image(&site.path);
    work(store, &mut expected);
    assert!(image(&site.path) == before);
    assert_holds(&open(&moved, &small()).1, &expected);
}

#[test]
fn a_relative_path_outlives_the_working_directory() {
    in_own_process("folder::a_relative_path_outlives_the_working_directory", || {
        let [here, there] = [Site::new(), Site::new()];
        let mut expected = make(&here.path, 0);
        make(&there.path, 1);
        let before = image(&there.path);
        std::env::set_current_dir(here.beside("")).unwrap();
        let store = Store::open_with("store", &small()).unwrap();
        std::env::set_current_dir(there.beside("")).unwrap();
        work(store, &mut expected);
        assert!(image(&there.path) == before);
        assert_holds(&open(&here.path, &small()).1, &expected);
    });
}

#[cfg(unix)]
#[test]
fn a_store_of_links_never_writes_through_them() {
    let site = Site::new();
    let (mut expected, links) = (make(&site.path, 0), site.beside("links"));
    lose_pages(&site.files("seg")[0], 0.1, 1);
    fs::create_dir(&links).unwrap();
    for file in site.files("") {
        symlink(&file, links.join(file.file_name().unwrap())).unwrap();
    }
    let before = image(&site.path);
    let store = Store::open_with(&links, &small()).unwrap();
    assert!(!store.scrub(&Progress::default()).unwrap().is_healthy());
    work(store, &mut expected);
    assert!(image(&site.path) == before);
    assert_holds(&open(&links, &small()).1, &expected);
}

#[test]
fn a_manifest_that_is_put_in_under_an_open_store_is_not_overwritten() {
    let (site, other) = (Site::new(), Site::new());
    let mut expected = make(&site.path, 0);
    make(&other.path, 1);
    let store = Store::open(&site.path).unwrap();
    expected.extend(fill(&store, 30..235, 2));
    let (theirs, path) =
        (fs::read(other.path.join(MANIFESTS[1])).unwrap(), site.path.join(MANIFESTS[1]));
    fs::write(&path, &theirs).unwrap();
    assert!(matches!(store.flush(), Err(Error::NotWritable { .. })));
    assert!(fs::read(&path).unwrap() == theirs);
    fs::remove_file(&path).unwrap();
    store.close().unwrap();
    assert_holds(&open(&site.path, &small()).1, &expected);
}

#[cfg(unix)]
#[test]
fn new_files_get_the_owner_and_mode_of_those_that_they_join() {
    let site = Site::new();
    make(&site.path, 0);
    for file in site.files("") {
        fs::set_permissions(&file, fs::Permissions::from_mode(0o600)).unwrap();
        // Only root may; anyone else tests the mode alone.
        let _ = chown(&file, Some(1234), Some(5678));
    }
    let owner = |file: &Path| fs::metadata(file).map(|it| (it.uid(), it.gid(), it.mode())).unwrap();
    let wanted = owner(&site.files("")[0]);
    fs::remove_file(site.path.join(MANIFESTS[0])).unwrap();
    lose_pages(&site.files("seg")[0], 0.1, 1);

    let store = Store::open(&site.path).unwrap();
    assert!(!store.scrub(&Progress::default()).unwrap().is_healthy());
    fill(&store, 30..35, 1);
    store.flush().unwrap();
    fill(&store, 40..45, 1);
    store.abandon();
    assert_eq!((site.files("log").len(), site.files("durans").len()), (1, 2));
    site.files("").iter().for_each(|file| assert_eq!(owner(file), wanted, "{file:?}"));
}

#[test]
fn a_folder_of_clutter_is_empty() {
    let site = Site::new();
    let clutter = [".DS_Store", ".gitkeep", "._x", "Thumbs.db"];
    for dir in [site.path.clone(), site.beside("backup")] {
        fs::create_dir(&dir).unwrap();
        clutter.iter().for_each(|name| fs::write(dir.join(name), "").unwrap());
    }
    let expected = make(&site.path, 0);
    Store::open(&site.path).unwrap().backup(site.beside("backup"), &Progress::default()).unwrap();
    assert_holds(&open(&site.beside("backup"), &small()).1, &expected);
    assert!(clutter.iter().all(|name| site.path.join(name).exists()));
}
