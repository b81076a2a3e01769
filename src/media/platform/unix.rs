//! What every Unix does alike. A folder is held by its descriptor, so it does not matter what
//! becomes of its path.
#![allow(unsafe_code)]

use super::aside::replace_in_two_steps;
use super::locked::Locked;
use super::modes::{Creation, Ownership};
use super::{Directory, Files, Kernel, Native, SetLock, explained, not_a_file, refused_by};
use crate::media::{Audience, Lock, Permissions, Staged};
use rustix::fs::{self as at, AtFlags, FileType, Mode, OFlags, Stat};
use rustix::process::{Resource, getrlimit};
use std::ffi::{OsStr, OsString};
use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

const NEW: OFlags = OFlags::CREATE.union(OFlags::EXCL).union(OFlags::RDWR);
pub(super) const PRIVATE: Mode = Mode::RUSR.union(Mode::WUSR);

/// An open folder, or with none the working directory.
#[derive(Debug)]
pub struct Dir(Option<File>);

impl Dir {
    fn fd(&self) -> BorrowedFd<'_> {
        self.0.as_ref().map_or(at::CWD, File::as_fd)
    }

    fn open_with(&self, name: &Path, flags: OFlags, mode: Mode) -> io::Result<File> {
        let open = || at::openat(self.fd(), name, flags | OFlags::CLOEXEC, mode);
        Ok(rustix::io::retry_on_intr(open)?.into())
    }

    fn read(&self, name: &Path, flags: OFlags) -> io::Result<File> {
        self.open_with(name, flags, Mode::empty())
    }

    fn stat(&self, name: &Path) -> io::Result<Stat> {
        Ok(at::statat(self.fd(), name, AtFlags::empty())?)
    }

    /// What kind of file `name` is, and whose.
    #[allow(clippy::useless_conversion, reason = "a mode has 16 bits on some systems")]
    fn ownership(&self, name: &Path) -> Option<(FileType, Ownership)> {
        let Stat { st_uid, st_gid, st_mode, .. } = self.stat(name).ok()?;
        let kind = FileType::from_raw_mode(st_mode);
        let list = || {
            let open = || self.read(name, OFlags::NONBLOCK).ok();
            Native::access_list(&(kind.is_file() || kind.is_dir()).then(open)??)
        };
        Some((kind, Ownership::new(st_uid, st_gid, st_mode.into(), list())))
    }
}

fn flock(file: &File, is_locked: bool) -> io::Result<()> {
    if is_locked { Ok(file.try_lock()?) } else { file.unlock() }
}

fn first_mode(creation: &Creation) -> Mode {
    Mode::from_raw_mode(creation.first_mode() as at::RawMode)
}

impl Directory for Dir {
    const WORKING: Dir = Dir(None);

    fn hold(path: &Path) -> io::Result<Dir> {
        Dir::WORKING.read(path, OFlags::DIRECTORY).map(Some).map(Dir)
    }

    fn open(&self, name: &Path) -> io::Result<File> {
        match FileType::from_raw_mode(self.stat(name)?.st_mode) {
            FileType::RegularFile | FileType::BlockDevice => self.read(name, OFlags::RDONLY),
            FileType::Directory => Err(ErrorKind::IsADirectory.into()),
            _ => Err(not_a_file()),
        }
    }

    fn create(&self, name: &Path, models: &[&Path], permissions: &Permissions) -> io::Result<File> {
        let mut models = models.iter().filter_map(|model| self.ownership(model));
        let model = models.find(|(kind, it)| kind.is_file() && it.is_model()).map(|(_, it)| it);
        let creation = Creation { is_folder: false, model, permissions };
        let file = self.open_with(name, NEW, first_mode(&creation))?;
        if creation.is_unusual() {
            creation.finish(&file).inspect_err(|_| drop(self.remove(name)))?;
        }
        Ok(file)
    }

    fn create_dir(&self, name: &Path, permissions: &Permissions) -> io::Result<()> {
        let creation = Creation { is_folder: true, model: None, permissions };
        at::mkdirat(self.fd(), name, first_mode(&creation))?;
        if !creation.is_unusual() {
            return Ok(());
        }
        let folder = self.read(name, OFlags::DIRECTORY | OFlags::NOFOLLOW);
        let finished = folder.and_then(|folder| creation.finish(&folder));
        finished.inspect_err(|_| _ = at::unlinkat(self.fd(), name, AtFlags::REMOVEDIR))
    }

    fn scratch(&self, dir: &Path) -> io::Result<File> {
        if let Some(file) = Native::nameless(self.fd(), dir) {
            return Ok(file);
        }
        let name = dir.join(Staged::temporary_name(OsStr::new("scratch")));
        let file = self.open_with(&name, NEW, PRIVATE)?;
        self.remove(&name).map(|()| file)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let rename = |from: &Path, to: &Path| Ok(at::renameat(self.fd(), from, self.fd(), to)?);
        let is_file =
            || self.stat(to).is_ok_and(|it| FileType::from_raw_mode(it.st_mode).is_file());
        let renamed = match Native::has_destructive_renames(self.0.as_ref(), from) && is_file() {
            true => replace_in_two_steps(from, to, rename).map(|old| _ = self.remove(&old)),
            false => rename(from, to),
        };
        renamed.map_err(|error| match self.open(from) {
            Ok(file) => explained(&file, error),
            Err(_) => error,
        })
    }

    fn remove(&self, name: &Path) -> io::Result<()> {
        Ok(at::unlinkat(self.fd(), name, AtFlags::empty())?)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        let mut names = Vec::new();
        for entry in at::Dir::new(self.read(dir, OFlags::DIRECTORY)?)? {
            names.push(OsStr::from_bytes(entry?.file_name().to_bytes()).to_owned());
        }
        names.retain(|name| name != "." && name != "..");
        Ok(names)
    }

    fn sync(&self, dir: &Path) -> io::Result<()> {
        use ErrorKind::{InvalidInput, Unsupported};
        match Native::sync(&self.read(dir, OFlags::DIRECTORY)?, true) {
            // Some network file systems have no such call, and nothing else to offer.
            Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
            result => result,
        }
    }

    fn lock(&self, name: &Path) -> io::Result<Lock> {
        let file = self.read(name, OFlags::NONBLOCK)?;
        // NFS locks only a file that is open for writing. SMB keeps every other descriptor from the
        // bytes that are locked, and `flock` locks them all.
        let (file, set_lock): (File, SetLock) = match Native::LOCK_FAR_BYTE {
            Some(far_byte) if Native::is_on_network(&file) && file.metadata()?.is_file() => {
                let writable = self.read(name, OFlags::RDWR | OFlags::NONBLOCK);
                // Another user's file cannot be locked, but can be seen to be.
                let is_taken = || matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
                if writable.is_err() && is_taken() {
                    return Err(ErrorKind::WouldBlock.into());
                }
                (writable?, far_byte)
            }
            _ => (file, flock),
        };
        match set_lock(&file, true) {
            Ok(()) => Ok(Box::new(Locked::new(file, set_lock))),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Err(error),
            Err(error) => Err(refused_by(&file, error)),
        }
    }

    fn lock_shared(&self, name: &Path) -> io::Result<Lock> {
        let file = self.read(name, OFlags::NONBLOCK)?;
        file.try_lock_shared()?;
        Ok(Box::new(Locked::new(file, flock)))
    }

    fn open_writable(&self, name: &Path) -> io::Result<File> {
        let file = self.read(name, OFlags::RDWR | OFlags::NOFOLLOW | OFlags::NONBLOCK)?;
        // A copy that was made by links must not change with the original.
        let found = file.metadata()?;
        if found.is_file() && found.nlink() <= 1 { Ok(file) } else { Err(not_a_file()) }
    }

    fn audience(&self, name: &Path) -> Option<Audience> {
        match self.ownership(name)? {
            (FileType::RegularFile | FileType::BlockDevice, file) => Some(file.audience()),
            (FileType::Directory, folder) => Some(folder.audience_inside()),
            _ => None,
        }
    }

    fn is_fat(&self) -> bool {
        self.0.as_ref().is_some_and(Native::is_fat)
    }

    /// The lock of a folder never reaches a server.
    fn is_locked_by_host(&self) -> bool {
        self.0.as_ref().is_some_and(Native::is_on_network)
    }

    fn free_bytes(&self) -> Option<u64> {
        let folder = self.0.as_ref()?;
        let found = at::fstatvfs(folder).ok().filter(|found| found.f_blocks > 0)?;
        Some(Native::usable_blocks(folder, &found).saturating_mul(found.f_frsize))
    }
}

impl Files for Native {
    fn read_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        file.read_at(buffer, offset)
    }

    fn write_all_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
        file.write_all_at(bytes, offset)
    }

    fn inode(file: &File) -> Option<(u64, u64)> {
        file.metadata().ok().map(|found| (found.dev(), found.ino()))
    }

    fn links(file: &File) -> Option<u64> {
        file.metadata().ok().map(|found| found.nlink())
    }

    fn is_loop(code: i32) -> bool {
        code == libc::ELOOP
    }

    /// Off Linux, this is another number than `EOPNOTSUPP`.
    fn is_unsupported(error: &io::Error) -> bool {
        error.raw_os_error() == Some(libc::ENOTSUP)
    }

    fn descriptor_limit() -> Option<u64> {
        getrlimit(Resource::Nofile).current
    }
}
