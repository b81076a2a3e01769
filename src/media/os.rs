//! The real file system.

use super::file_source::FileSource;
use super::{Access, FileSystem, Lock, Source, WritableFile, sys};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt, chown};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The operating system's files.
#[derive(Clone, Copy, Debug)]
pub struct OsFileSystem;

impl FileSystem for OsFileSystem {
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn Source>> {
        Ok(Arc::new(FileSource::open(path, access)?))
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(File::create_new(path)?))
    }

    fn open_writable(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(File::options().read(true).write(true).open(path)?))
    }

    fn scratch(&self, dir: &Path) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(tempfile::tempfile_in(dir)?))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        fs::read_dir(dir)?.map(|entry| Ok(entry?.file_name())).collect()
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        use io::ErrorKind::{InvalidInput, Unsupported};
        match File::open(dir)?.sync_all() {
            // Some network file systems have no such call, and nothing else to offer.
            Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
            result => result,
        }
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        let file = File::open(path)?;
        file.try_lock()?;
        Ok(Box::new(Locked(file)))
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        match fs::metadata(path) {
            Ok(found) if found.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
            // Renaming over a device or a pipe would remove it, not write to it.
            Ok(found) if !found.is_file() => Err(io::Error::other("it is not a regular file")),
            Ok(_) if path.is_symlink() => fs::canonicalize(path),
            _ => Ok(path.to_owned()),
        }
    }

    fn copy_permissions(&self, from: &Path, to: &Path) -> io::Result<()> {
        let old = fs::metadata(from)?;
        // Only root may give a file away; anyone else can at most keep its group.
        let _ = chown(to, Some(old.uid()), Some(old.gid()))
            .or_else(|_| chown(to, None, Some(old.gid())));
        if fs::metadata(to)?.permissions() == old.permissions() {
            return Ok(());
        }
        fs::set_permissions(to, old.permissions())
    }
}

#[derive(Debug)]
struct Locked(File);

impl Drop for Locked {
    fn drop(&mut self) {
        // Closing is not enough: a child between fork and exec shares the descriptor's lock.
        let _ = self.0.unlock();
    }
}

impl WritableFile for File {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.write_all_at(bytes, offset)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.read_exact_at(buffer, offset)
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        File::set_len(self, len)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }

    fn start_sync(&self, range: Range<u64>) {
        sys::start_writeback(self, range);
    }
}
