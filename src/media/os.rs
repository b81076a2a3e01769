//! The real file system.

use super::file_source::FileSource;
use super::held::HeldFolder;
use super::{Access, FileSystem, Lock, Process, Source, WritableFile, sys};
use rustix::fs::{self as at, AtFlags, CWD, FileType, Mode, OFlags, Stat};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::fd::BorrowedFd;
use std::os::unix::fs::{FileExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The operating system's files.
#[derive(Clone, Copy, Debug)]
pub struct OsFileSystem;

impl FileSystem for OsFileSystem {
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn Source>> {
        Ok(Arc::new(FileSource::open(CWD, path, access)?))
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(File::create_new(path)?))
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
        sync_folder(&open_at(CWD, dir, OFlags::DIRECTORY)?)
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        lock(open_at(CWD, path, OFlags::NONBLOCK)?)
    }

    fn is_fat(&self, dir: &Path) -> bool {
        open_at(CWD, dir, OFlags::DIRECTORY).is_ok_and(|folder| is_fat(&folder))
    }

    fn hold(&self, dir: &Path, peers: &[&str]) -> io::Result<Option<Arc<dyn FileSystem>>> {
        Ok(Some(Arc::new(HeldFolder::open(dir, peers)?)))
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
        copy_permissions(CWD, from, to)
    }
}

/// Opens `name`, for reading unless `flags` say otherwise.
pub(super) fn open_at(folder: BorrowedFd, name: &Path, flags: OFlags) -> io::Result<File> {
    let open = || at::openat(folder, name, flags | OFlags::CLOEXEC, Mode::empty());
    Ok(rustix::io::retry_on_intr(open)?.into())
}

/// Whether new files may take their permissions from `file`. It must be one that its owner can read.
pub(super) fn is_model(file: &Stat) -> bool {
    FileType::from_raw_mode(file.st_mode).is_file()
        && Mode::from_raw_mode(file.st_mode).contains(Mode::RUSR)
}

pub(super) fn sync_folder(folder: &File) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, Unsupported};
    match folder.sync_all() {
        // Some network file systems have no such call, and nothing else to offer.
        Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
        result => result,
    }
}

#[cfg(target_os = "linux")]
pub(super) fn is_fat(folder: &File) -> bool {
    // `MSDOS_SUPER_MAGIC` and `EXFAT_SUPER_MAGIC` in statfs(2).
    at::fstatfs(folder).is_ok_and(|found| matches!(found.f_type, 0x4d44 | 0x2011_bab0))
}

#[cfg(not(target_os = "linux"))]
pub(super) fn is_fat(_: &File) -> bool {
    false
}

/// Root may use the blocks that a file system keeps from everyone else.
pub(super) fn free_bytes(folder: &File) -> Option<u64> {
    let found = at::fstatvfs(folder).ok().filter(|found| found.f_blocks > 0)?;
    let blocks = if rustix::process::geteuid().is_root() { found.f_bfree } else { found.f_bavail };
    Some(blocks.saturating_mul(found.f_frsize))
}

pub(super) fn copy_permissions(folder: BorrowedFd, from: &Path, to: &Path) -> io::Result<()> {
    let old = at::statat(folder, from, AtFlags::empty())?;
    if !is_model(&old) {
        return Ok(());
    }
    // By descriptor, or the folder's owner could have root give away the target of a link.
    match_permissions(&open_at(folder, to, OFlags::NOFOLLOW | OFlags::NONBLOCK)?, &old)
}

/// Gives `file` the mode of `peer` and, where allowed, its owner.
pub(super) fn match_permissions(file: &File, peer: &Stat) -> io::Result<()> {
    let own = at::fstat(file)?;
    if (own.st_uid, own.st_gid) != (peer.st_uid, peer.st_gid) {
        // Only root may give a file away; anyone else can at most keep its group.
        let _ = fchown(file, Some(peer.st_uid), Some(peer.st_gid))
            .or_else(|_| fchown(file, None, Some(peer.st_gid)));
    }
    // FAT has one mode for all files, and refuses most changes to it.
    if own.st_mode != peer.st_mode && !is_fat(file) {
        at::fchmod(file, Mode::from_raw_mode(peer.st_mode))?;
    }
    Ok(())
}

pub(super) fn lock(file: File) -> io::Result<Lock> {
    file.try_lock()?;
    Ok(Box::new(Locked(file, Process::current())))
}

#[derive(Debug)]
struct Locked(File, Process);

impl Drop for Locked {
    fn drop(&mut self) {
        // A forked child shares the descriptor's lock. So the parent must unlock, since closing is
        // not enough, and the child must not.
        if self.1.is_current() {
            let _ = self.0.unlock();
        }
    }
}

impl WritableFile for File {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.write_all_at(bytes, offset)
    }

    #[cfg(target_os = "linux")]
    fn allocate(&self, len: u64) -> io::Result<()> {
        use rustix::io::{Errno, retry_on_intr};
        match retry_on_intr(|| at::fallocate(self, at::FallocateFlags::empty(), 0, len)) {
            Err(Errno::OPNOTSUPP | Errno::NOSYS) => super::fs::write_zeros(self, len),
            allocated => Ok(allocated?),
        }
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.read_exact_at(buffer, offset)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }

    fn sync_with_metadata(&self) -> io::Result<()> {
        self.sync_all()
    }

    fn start_sync(&self, range: Range<u64>) {
        sys::start_writeback(self, range);
    }
}
