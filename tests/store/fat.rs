//! The order of syncs that FAT needs. `tests/kernel` has the real file system.

use crate::disk::{Disk, Op};
use crate::support::*;
use durans::internals::{Access, FileSystem, Lock, Source, WritableFile};
use parking_lot::Mutex;
use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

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
fn the_folder_is_synced_before_the_log_exactly_when_the_log_has_grown() {
    let mut site = Site::new();
    site.options = site.options.file_system(Arc::new(Fat(site.disk.clone())));
    let (_store, data) = site.open();
    data.put("k", "v").unwrap();
    let (log, synced) = (site.files("log").remove(0), Arc::new(Mutex::new(Vec::new())));
    let heard = synced.clone();
    site.disk.fail(move |op, path| {
        heard.lock().extend((op == Op::Sync).then(|| path.to_owned()));
        None
    });
    let (len, mut growths) = (|| fs::metadata(&log).unwrap().len(), 0);
    for n in 0..100 {
        let before = len();
        data.put("k", vec![0; if n < 60 { 1 } else { 30_000 }]).unwrap();
        let has_grown = len() > before;
        let expected = [site.path.clone(), log.clone()];
        assert_eq!(std::mem::take(&mut *synced.lock()), expected[usize::from(!has_grown)..], "{n}");
        growths += u32::from(has_grown);
    }
    assert!(growths > 2);
}
