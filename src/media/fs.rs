//! The file system as a trait, so that a simulator can stand in for it.

use super::platform::{Files, Native, is_bad_sector};
use super::{Audience, Permissions, Source};
use crate::error::{IoContext, Result};
use std::ffi::OsString;
use std::fmt::Debug;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// How a file is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Through a guarded mapping where there can be one, and by positional reads otherwise.
    Mapped,
    /// By positional reads, with no signal handler.
    Positional,
    /// From the device, past the page cache, which hides rot.
    Uncached,
}

/// An exclusive lock on a file, held until it is dropped or the process ends.
pub type Lock = Box<dyn Debug + Send + Sync>;

/// Every operation that durans performs on files and folders.
pub trait FileSystem: Send + Sync + Debug {
    /// Opens a file for reading. It stays readable if it is removed or replaced.
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn Source>>;

    /// Creates a file that must not exist yet. Its name is durable after `sync_dir`.
    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>>;

    /// Creates a file, as `create` does, that is to take the place of `target`. It gets the owner
    /// and the mode of that file, if there is one, as far as `permissions` allow.
    fn create_for(
        &self,
        path: &Path,
        _target: &Path,
        _permissions: &Permissions,
    ) -> io::Result<Box<dyn WritableFile>> {
        self.create(path)
    }

    /// Creates a nameless file on the same disk as `dir`, which vanishes when it is dropped.
    fn scratch(&self, dir: &Path) -> io::Result<Box<dyn WritableFile>>;

    /// Renames a file atomically, replacing `to`. [`durable`](super::durable) makes it last.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;

    /// Renames a file over `to`, but fails with `AlreadyExists` if `to` is no longer the version
    /// that had this [`Source::etag`].
    fn rename_if_match(&self, from: &Path, to: &Path, _etag: &str) -> io::Result<()> {
        self.rename(from, to)
    }

    /// Removes a file. It is durable after `sync_dir`.
    fn remove(&self, path: &Path) -> io::Result<()>;

    /// Creates one folder. It is durable after `sync_dir` of its parent.
    fn create_dir(&self, path: &Path) -> io::Result<()>;

    /// Creates one folder, as `create_dir` does, for files that have these `permissions`.
    fn create_dir_for(&self, path: &Path, _permissions: &Permissions) -> io::Result<()> {
        self.create_dir(path)
    }

    /// Removes an empty folder, if the file system has a use for that.
    fn remove_dir(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }

    /// The names in a folder, in no order.
    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>>;

    /// Makes the names in a folder durable.
    fn sync_dir(&self, dir: &Path) -> io::Result<()>;

    /// Locks a file or folder that exists, or fails with `WouldBlock` if someone else has.
    fn lock(&self, path: &Path) -> io::Result<Lock>;

    /// Locks a file that exists against [`lock`](Self::lock), but not against others who do this.
    fn lock_shared(&self, _path: &Path) -> io::Result<Lock> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Opens a regular file that exists for writing, and follows no link.
    fn open_writable(&self, _path: &Path) -> io::Result<Box<dyn WritableFile>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Whether `dir` is on FAT or exFAT, which need the care that [`durable`](super::durable)
    /// describes.
    fn is_fat(&self, _dir: &Path) -> bool {
        false
    }

    /// Whether other hosts may write to `dir`, and would not see this one's lock on it.
    fn is_locked_by_host(&self, _dir: &Path) -> bool {
        false
    }

    /// How much more can be written to the disk of `dir`, if that is known.
    fn free_bytes(&self, _dir: &Path) -> Option<u64> {
        None
    }

    /// A view of this file system for a store in `dir`, or `None` if it needs none. Through it,
    /// the names in `dir` stay those of this very folder wherever it moves, and writes never reach
    /// outside it. New files get the owner and mode of the first of the names `peers` that exists,
    /// and until one does, they get the `permissions`.
    fn hold(
        &self,
        _dir: &Path,
        _peers: &[&str],
        _permissions: &Permissions,
    ) -> io::Result<Option<Arc<dyn FileSystem>>> {
        Ok(None)
    }

    /// The file that writing to `path` should replace: the target, if `path` is a link.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(path.to_owned())
    }

    /// Who may use a file, or the files in a folder, if that is known.
    fn audience(&self, _path: &Path) -> Option<Audience> {
        None
    }
}

/// A file that is open for writing.
pub trait WritableFile: Send + Sync + Debug {
    /// Writes all of `bytes` at `offset`. After an error, any part of them may be written.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;

    /// Makes an empty file `len` zeros long, and takes the room for them from the disk.
    fn allocate(&self, len: u64) -> io::Result<()> {
        write_zeros(self, len)
    }

    /// Fills `buffer` from `offset`.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// Makes the contents and the length durable. After an error, what was written since the last
    /// sync may be gone for good, whatever a later sync says.
    fn sync(&self) -> io::Result<()>;

    /// Makes the contents, the length, the owner and the mode durable.
    fn sync_with_metadata(&self) -> io::Result<()> {
        self.sync()
    }

    /// Takes the time of modification and the extended attributes of `old`, as far as they can be
    /// read and set. No write may follow.
    fn take_attributes_of(&self, _old: &dyn Source) {}

    /// Whether the file has lost its last name, so that what is written to it will vanish.
    fn is_removed(&self) -> bool {
        false
    }

    /// Starts writing `range` to the device, so that a later sync has less to wait for.
    fn start_sync(&self, _range: Range<u64>) {}
}

/// [`WritableFile::allocate`], where the file system has no better way.
pub(super) fn write_zeros(file: &(impl WritableFile + ?Sized), len: u64) -> io::Result<()> {
    const ZEROS: u64 = 256 << 10;
    let zeros = vec![0; len.min(ZEROS) as usize];
    let mut starts = (0..len).step_by(zeros.len().max(1));
    starts.try_for_each(|at| file.write_at(at, &zeros[..(len - at).min(ZEROS) as usize]))
}

/// Makes a folder, unless it exists, and any parents that it lacks. Their names are durable.
/// Gives those that it made, the innermost first. The `permissions` are for the folder alone.
pub fn make_folder(
    fs: &dyn FileSystem,
    path: &Path,
    permissions: &Permissions,
) -> Result<Vec<PathBuf>> {
    // Any folder on the way may be the work of an attempt that was killed before its sync.
    let parent = parent_of(path);
    let mut new = Vec::new();
    let mut made = parent.ancestors().try_for_each(|folder| sync_name(fs, folder));
    made = made.and_then(|()| fs.create_dir_for(path, permissions));
    if made.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::NotFound) && parent != path {
        new = make_folder(fs, parent, &Permissions::default())?;
        made = fs.create_dir_for(path, permissions);
    }
    new.splice(..0, made.is_ok().then(|| path.into()));
    match made {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        // On FAT, the folder's cluster must be in the table before its name leads to it.
        _ if fs.is_fat(path) => fs.sync_dir(path).and_then(|()| sync_name(fs, path)),
        _ => sync_name(fs, path),
    }
    .map(|()| new)
    .during("create", path)
}

fn sync_name(fs: &dyn FileSystem, folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
    match folder.file_name().map_or(Ok(()), |_| fs.sync_dir(parent_of(folder))) {
        // A parent that we may not read cannot be synced, and one that is read-only need not be.
        Err(error) if matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem) => Ok(()),
        synced => synced,
    }
}

/// Whether `error` says that the device or the file system cannot give a file, as opposed to the
/// caller lacking permission, descriptors or memory.
pub fn is_unreadable(error: &io::Error) -> bool {
    is_bad_sector(error)
        || error.raw_os_error().is_some_and(Native::is_loop)
        || matches!(error.kind(), io::ErrorKind::IsADirectory | io::ErrorKind::NotSeekable)
}

/// Whether the system has failed a read for a reason other than damage, so that it may work later.
pub fn is_outage(error: &io::Error) -> bool {
    error.raw_os_error().is_some() && !is_unreadable(error)
}

/// The folder that holds `path`.
pub fn parent_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
