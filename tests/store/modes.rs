//! Files that are made from private data are private from their first moment.

use durans::{BuildOptions, Error, Progress, SetBuilder, Store, StoreOptions};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use tempfile::TempDir;

/// Checks all that is under `dir`, and counts the files that are still being written.
fn assert_private(dir: &Path) -> usize {
    let entries = fs::read_dir(dir).unwrap().map(Result::unwrap);
    let check = |entry: fs::DirEntry| {
        // A file may get its name between the listing and the look.
        let Ok(found) = entry.metadata() else { return 0 };
        assert_eq!(found.mode() & 0o077, 0, "{:?}", entry.path());
        let is_staged = entry.path().extension().is_some_and(|it| it == "tmp");
        if found.is_dir() { assert_private(&entry.path()) } else { is_staged.into() }
    };
    entries.map(check).sum()
}

#[test]
fn a_backup_and_an_export_of_a_private_store_are_private_while_they_are_written() {
    let dir = TempDir::new().unwrap();
    let options = StoreOptions::new().mode(0o600).buffered(true);
    let store = Store::open_with(dir.path().join("store"), &options).unwrap();
    let keyspace = store.keyspace("secrets").unwrap();
    (0..3000u32)
        .for_each(|n| keyspace.put(n.to_be_bytes(), crate::common::noise(n.into(), 1000)).unwrap());
    assert_private(dir.path());

    let (root, staged) = (dir.path().to_owned(), Arc::new(AtomicUsize::new(0)));
    let seen = staged.clone();
    let watch = Progress::new(move |_, _, _| _ = seen.fetch_add(assert_private(&root), Relaxed));
    store.backup(dir.path().join("saved"), &watch).unwrap();
    assert!(staged.swap(0, Relaxed) > 0);
    let options = BuildOptions::new().progress(watch);
    keyspace.export_table(dir.path().join("table"), options.clone()).unwrap();
    keyspace.export_set(dir.path().join("set"), options.clone()).unwrap();
    assert!(staged.load(Relaxed) > 0);
    assert_private(dir.path());

    keyspace.export_set(dir.path().join("set"), BuildOptions::new().mode(0o644)).unwrap();
    assert_eq!(dir.path().join("set").metadata().unwrap().mode() & 0o777, 0o644);
}

#[test]
fn a_mode_in_decimal_is_refused_and_nothing_is_made() {
    let dir = TempDir::new().unwrap();
    let store =
        Store::open_with(dir.path().join("store"), &StoreOptions::new().mode(644)).map(drop);
    let set = SetBuilder::with_options(dir.path().join("set"), BuildOptions::new().mode(644));
    for refused in [store, set.finish().map(drop)] {
        assert!(matches!(refused, Err(Error::InvalidArgument { .. })), "{refused:?}");
    }
    assert_eq!(dir.path().read_dir().unwrap().count(), 0);
}
