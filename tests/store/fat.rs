//! The order of syncs that FAT needs. `tests/kernel` has the real file system.

use crate::disk::{Disk, EIO, Op};
use crate::support::*;
use durans::internals::{Access, FileSystem, Lock, OsFileSystem, Source, WritableFile};
use durans::{BuildOptions, SetBuilder};
use parking_lot::Mutex;
use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::sync::{Arc, Weak};

/// A disk that says it is FAT, and every file that has been opened on it.
#[derive(Debug)]
struct Fat(Disk, Mutex<Vec<Weak<dyn Source>>>);

impl FileSystem for Fat {
    fn is_fat(&self, _: &Path) -> bool {
        true
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn Source>> {
        let file = OsFileSystem.open(path, access)?;
        self.1.lock().push(Arc::downgrade(&file));
        Ok(file)
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        self.0.create(path)
    }

    fn scratch(&self, dir: &Path) -> io::Result<Box<dyn WritableFile>> {
        self.0.scratch(dir)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.0.rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.0.remove(path)
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        self.0.create_dir(path)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        self.0.list(dir)
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        self.0.sync_dir(dir)
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        self.0.lock(path)
    }

    fn lock_shared(&self, path: &Path) -> io::Result<Lock> {
        self.0.lock_shared(path)
    }

    fn open_writable(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        self.0.open_writable(path)
    }
}

#[test]
fn the_folder_is_synced_before_a_new_log_and_for_no_commit_after_that() {
    let mut site = Site::new();
    site.options = site.options.file_system(Arc::new(Fat(site.disk.clone(), Mutex::default())));
    let ((_store, data), synced) = (site.open(), Arc::new(Mutex::new(Vec::new())));
    let heard = synced.clone();
    site.disk.fail(move |op, path| {
        heard.lock().extend((op == Op::Sync).then(|| path.to_owned()));
        None
    });
    data.put("k", vec![0; 30_000]).unwrap();
    let log = site.files("log").remove(0);
    assert_eq!(std::mem::take(&mut *synced.lock())[..2], [site.path.clone(), log.clone()]);
    for n in 0..10 {
        data.put("k", vec![0; 1000 * n]).unwrap();
        assert_eq!(std::mem::take(&mut *synced.lock()), std::slice::from_ref(&log));
    }
}

#[cfg(unix)]
#[test]
fn renames_that_fail_again_and_again_keep_few_files_open() {
    let site = Site::new();
    let (fat, path) = (Arc::new(Fat(site.disk.clone(), Mutex::default())), site.beside("set"));
    let options = BuildOptions::new().file_system(fat.clone());
    let build = || SetBuilder::with_options(&path, options.clone()).finish();
    let still_open = || fat.1.lock().iter().filter(|file| file.strong_count() > 0).count();
    build().unwrap();
    assert_eq!(still_open(), 0);

    // The same file is to be replaced each time.
    site.disk.fail(|op, path| (op == Op::Change && path.ends_with("set")).then_some(EIO));
    (0..20).for_each(|_| assert!(build().is_err()));
    assert_eq!((site.disk.heal(), still_open()), (20, 1));

    // Each rename replaces another file, and only the sync after it fails.
    let mut is_renamed = false;
    site.disk.fail(move |op, path| {
        is_renamed |= op == Op::Change && path.ends_with("set");
        (op == Op::Sync && std::mem::take(&mut is_renamed)).then_some(EIO)
    });
    (0..40).for_each(|_| assert!(build().is_err()));
    assert_eq!((site.disk.heal(), still_open()), (40, 16));
}
