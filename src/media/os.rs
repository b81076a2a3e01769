//! The real file system.

use super::file_source::FileSource;
use super::held::HeldFolder;
use super::platform::{self, Dir, Directory, Files, Kernel, Native, explained};
use super::{Access, Audience, FileSystem, Lock, Permissions, Source, WritableFile};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The operating system's files.
#[derive(Clone, Copy, Debug)]
pub struct OsFileSystem;

impl FileSystem for OsFileSystem {
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn Source>> {
        Ok(Arc::new(FileSource::open(&Dir::WORKING, path, access)?))
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(Dir::WORKING.create(path, &[], &Permissions::default())?))
    }

    fn create_for(
        &self,
        path: &Path,
        target: &Path,
        permissions: &Permissions,
    ) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(Dir::WORKING.create(path, &[target], permissions)?))
    }

    fn scratch(&self, dir: &Path) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(Dir::WORKING.scratch(dir)?))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        Dir::WORKING.rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        Dir::WORKING.remove(path)
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }

    fn create_dir_for(&self, path: &Path, permissions: &Permissions) -> io::Result<()> {
        Dir::WORKING.create_dir(path, permissions)
    }

    fn remove_dir(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir(path)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        Dir::WORKING.list(dir)
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        Dir::WORKING.sync(dir)
    }

    fn lock_shared(&self, path: &Path) -> io::Result<Lock> {
        Dir::WORKING.lock_shared(path)
    }

    fn open_writable(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(Dir::WORKING.open_writable(path)?))
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        Dir::WORKING.lock(path)
    }

    fn is_fat(&self, dir: &Path) -> bool {
        Dir::hold(dir).is_ok_and(|folder| folder.is_fat())
    }

    fn is_locked_by_host(&self, dir: &Path) -> bool {
        Dir::hold(dir).is_ok_and(|folder| folder.is_locked_by_host())
    }

    fn hold(
        &self,
        dir: &Path,
        peers: &[&str],
        permissions: &Permissions,
    ) -> io::Result<Option<Arc<dyn FileSystem>>> {
        Ok(Some(Arc::new(HeldFolder::open(dir, peers, permissions)?)))
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        match fs::metadata(path) {
            Ok(found) if found.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
            // Renaming over a device or a pipe would remove it, not write to it.
            Ok(found) if !found.is_file() => Err(io::Error::other("it is not a regular file")),
            Ok(_) if path.is_symlink() => fs::canonicalize(path),
            Ok(_) => Ok(path.to_owned()),
            // Windows has devices of which it tells nothing.
            Err(_) => match Dir::WORKING.open(path) {
                Err(error) if error.kind() == io::ErrorKind::NotSeekable => Err(error),
                _ => Ok(path.to_owned()),
            },
        }
    }

    fn audience(&self, path: &Path) -> Option<Audience> {
        Dir::WORKING.audience(path)
    }
}

impl WritableFile for File {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        Native::write_all_at(self, offset, bytes).map_err(|error| explained(self, error))
    }

    fn allocate(&self, len: u64) -> io::Result<()> {
        let is_done = Native::allocate(self, len).map_err(|error| explained(self, error))?;
        if is_done { Ok(()) } else { super::fs::write_zeros(self, len) }
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        platform::read_exact_at(self, offset, buffer)
    }

    fn sync(&self) -> io::Result<()> {
        Native::sync(self, false).map_err(|error| explained(self, error))
    }

    fn sync_with_metadata(&self) -> io::Result<()> {
        Native::sync(self, true).map_err(|error| explained(self, error))
    }

    fn take_attributes_of(&self, old: &dyn Source) {
        let Some(old) = old.as_file().and_then(|old| old.file().ok()) else { return };
        Native::copy_extended_attributes(old, self);
        let _ = old.metadata().and_then(|old| self.set_modified(old.modified()?));
    }

    fn is_removed(&self) -> bool {
        Native::links(self) == Some(0)
    }

    fn start_sync(&self, range: Range<u64>) {
        Native::start_writeback(self, range);
    }
}
