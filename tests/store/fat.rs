//! The order of syncs that FAT needs. `tests/kernel` has the real file system.

use crate::disk::{Disk, Op};
use crate::support::*;
use durans::internals::{Access, FileSystem, Lock, Source, WritableFile};
use parking_lot::Mutex;
use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::sync::Arc;

/// A disk that says it is FAT.
#[derive(Debug)]
struct Fat(Disk);

impl FileSystem for Fat {
    fn is_fat(&self, _: &Path) -> bool {
        true
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn Source>> {
        self.0.open(path, access)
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
}

#[test]
fn the_folder_is_synced_before_a_new_log_and_for_no_commit_after_that() {
    let mut site = Site::new();
    site.options = site.options.file_system(Arc::new(Fat(site.disk.clone())));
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
