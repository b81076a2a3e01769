//! Files that may not be read, whoever runs the tests.

use durans::internals::{Access, FileSystem, Lock, OsFileSystem, Source, WritableFile};
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The operating system's file system, but for these paths.
#[derive(Debug)]
pub struct Denying(pub Vec<PathBuf>);

impl FileSystem for Denying {
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn Source>> {
        if self.0.iter().any(|denied| denied == path) {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        OsFileSystem.open(path, access)
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        OsFileSystem.create(path)
    }

    fn scratch(&self, dir: &Path) -> io::Result<Box<dyn WritableFile>> {
        OsFileSystem.scratch(dir)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        OsFileSystem.rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        OsFileSystem.remove(path)
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        OsFileSystem.create_dir(path)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        OsFileSystem.list(dir)
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        OsFileSystem.sync_dir(dir)
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        OsFileSystem.lock(path)
    }
}
