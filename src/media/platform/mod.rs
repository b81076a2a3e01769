//! All that differs between operating systems: three traits, and the guard of mappings.
//!
//! `unix` has [`Directory`] and [`Files`] for every Unix, `linux` and `macos` each add a
//! [`Kernel`], and `windows` has all three.

mod aside;
#[cfg(any(target_os = "linux", target_os = "macos"))]
mod attributes;
mod bad_sector;
#[cfg(any(target_os = "linux", target_os = "macos"))]
mod fork_lock;
#[cfg_attr(not(any(target_os = "linux", target_os = "macos")), path = "unguarded.rs")]
mod guard;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(unix)]
mod locked;
#[cfg(target_os = "macos")]
mod macos;
#[cfg(unix)]
mod modes;
mod rules;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

pub use bad_sector::is_bad_sector;
pub use guard::Guard;
#[cfg(unix)]
pub use unix::Dir;
#[cfg(windows)]
pub use windows::Dir;

use super::{Audience, Lock, Permissions};
use memmap2::MmapMut;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::Path;

/// Takes or releases a lock. If another has it, the error is `WouldBlock`.
#[cfg(unix)]
type SetLock = fn(file: &File, is_locked: bool) -> io::Result<()>;

/// The system that this build is for.
#[derive(Debug)]
pub enum Native {}

/// A folder from which names are looked up. [`FileSystem`](super::FileSystem) says what each
/// operation promises.
pub trait Directory: Sized {
    /// The working directory, whichever that is at the time.
    const WORKING: Self;

    /// The folder that is at `path` now.
    fn hold(path: &Path) -> io::Result<Self>;

    /// Opens a regular file or a disk for reading, and never waits for the writer of a pipe.
    fn open(&self, name: &Path) -> io::Result<File>;

    /// Creates a file that takes after the first of `models` that exists, as far as `permissions`
    /// allow. Nobody else can open it at any moment.
    fn create(&self, name: &Path, models: &[&Path], permissions: &Permissions) -> io::Result<File>;

    fn create_dir(&self, name: &Path, permissions: &Permissions) -> io::Result<()>;

    fn scratch(&self, dir: &Path) -> io::Result<File>;

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;

    fn remove(&self, name: &Path) -> io::Result<()>;

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>>;

    fn sync(&self, dir: &Path) -> io::Result<()>;

    fn lock(&self, name: &Path) -> io::Result<Lock>;

    fn lock_shared(&self, name: &Path) -> io::Result<Lock>;

    fn open_writable(&self, name: &Path) -> io::Result<File>;

    fn audience(&self, name: &Path) -> Option<Audience>;

    /// Whether this folder, which must be held, is on FAT or exFAT.
    fn is_fat(&self) -> bool;

    /// Whether other hosts may write to this folder, which must be held, and would not see its
    /// lock.
    fn is_locked_by_host(&self) -> bool;

    /// How much more can be written to the disk of this folder, which must be held.
    fn free_bytes(&self) -> Option<u64>;
}

/// What a family of systems does with open files.
pub trait Files {
    /// Reads some bytes, or none at the end of the file.
    fn read_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<usize>;

    fn write_all_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()>;

    /// See [`Source::inode`](super::Source::inode).
    fn inode(file: &File) -> Option<(u64, u64)>;

    /// How many names `file` has.
    fn links(file: &File) -> Option<u64>;

    /// Whether the error number says that a name leads round in circles, as damage can make it.
    fn is_loop(code: i32) -> bool;

    /// Whether a file system lacks the call, in a way that the error's kind does not show.
    fn is_unsupported(error: &io::Error) -> bool;

    /// How many files the process may have open.
    fn descriptor_limit() -> Option<u64>;
}

/// What one kernel has beyond its family. No answer depends on the hints among these.
pub trait Kernel {
    /// Makes a file durable: its contents and length, and `with_metadata` all the rest.
    fn sync(file: &File, with_metadata: bool) -> io::Result<()> {
        if with_metadata { file.sync_all() } else { file.sync_data() }
    }

    /// Takes `len` bytes of the disk for an empty file. False if they must be written for that.
    fn allocate(_file: &File, _len: u64) -> io::Result<bool> {
        Ok(false)
    }

    /// The type of the file system that `file` is on, as the system's own tools print it.
    fn file_system(_file: &File) -> Option<String> {
        None
    }

    /// Whether `file` is on FAT or exFAT, and the kernel leaves the order of their writes to us.
    #[cfg(unix)]
    fn is_fat(_file: &File) -> bool {
        false
    }

    /// Whether `file` is on a file system that other hosts may mount too.
    #[cfg(unix)]
    fn is_on_network(_file: &File) -> bool {
        false
    }

    /// Whether a rename of `name`, in the `folder` if one is held, can remove the file that it was to
    /// replace and then fail.
    #[cfg(unix)]
    fn has_destructive_renames(_folder: Option<&File>, _name: &Path) -> bool {
        false
    }

    /// A lock on one byte far past the end of a file that is open for writing, if there is one that
    /// belongs to the descriptor.
    #[cfg(unix)]
    const LOCK_FAR_BYTE: Option<SetLock> = None;

    /// How many of the blocks that `found` counts in the file system of `folder` this process can
    /// write.
    #[cfg(unix)]
    fn usable_blocks(_folder: &File, found: &rustix::fs::StatVfs) -> u64 {
        found.f_bavail
    }

    /// Gives `to` the extended attributes of `from`, as far as that can be done.
    fn copy_extended_attributes(_from: &File, _to: &File) {}

    /// The list of the users and groups that `file` admits beside those of its mode, if it has one.
    #[cfg(unix)]
    fn access_list(_file: &File) -> Option<Vec<u8>> {
        None
    }

    /// The process's umask, if it can be learnt without changing it.
    #[cfg(unix)]
    fn umask() -> Option<u32> {
        None
    }

    /// Gives `file` the `list` of another, or takes its own away.
    #[cfg(unix)]
    fn set_access_list(_file: &File, _list: Option<&[u8]>) -> io::Result<()> {
        Ok(())
    }

    /// Creates a file that never has a name, in the folder `dir` as seen from `base`.
    #[cfg(unix)]
    fn nameless(_base: std::os::fd::BorrowedFd, _dir: &Path) -> Option<File> {
        None
    }

    /// Opens `file` again for reads that bypass the page cache, where its file system has them.
    /// Its old name is of no use for that: it may belong to another file by now.
    fn reopen_direct(_file: &File) -> Option<File> {
        None
    }

    /// Keeps the kernel from reading pages that were not asked for, which may be bad ones.
    fn read_no_more_than_asked(_file: &File) {}

    /// Drops the file's clean pages from the page cache.
    fn drop_cache(_file: &File) {}

    /// Starts reading `range` into the page cache.
    fn read_ahead(_file: &File, _range: Range<u64>) {}

    /// Brings `range` into the page cache as one huge page, if the file system has those and
    /// the range's start is not cached yet. It waits for the read, and tells whether it made one.
    fn read_huge_page(_file: &File, _range: Range<u64>) -> bool {
        false
    }

    /// Asks for huge pages under `memory`.
    fn use_huge_pages(_memory: &MmapMut) {}

    /// Starts writing `range` to the device. A failure is left for the next sync to report.
    fn start_writeback(_file: &File, _range: Range<u64>) {}
}

#[cfg(not(any(target_os = "linux", target_os = "macos", windows)))]
impl Kernel for Native {}

/// `error`, with the name of the file system under `file`, which is what has refused.
fn refused_by(file: &File, error: io::Error) -> io::Error {
    let name = Native::file_system(file).map(|name| format!(" ({name})")).unwrap_or_default();
    let what = match error.kind() {
        ErrorKind::FileTooLarge => "or a limit on this process, allows no file so large",
        _ => "does not allow it",
    };
    io::Error::new(error.kind(), format!("the file system{name} {what}: {error}"))
}

/// `error`, with the name of the file system under `file` if that lacks what was asked of it.
pub fn explained(file: &File, error: io::Error) -> io::Error {
    use ErrorKind::{FileTooLarge, InvalidInput, Unsupported};
    let is_lack = matches!(error.kind(), FileTooLarge | InvalidInput | Unsupported);
    if is_lack || Native::is_unsupported(&error) { refused_by(file, error) } else { error }
}

fn not_a_file() -> io::Error {
    io::Error::new(ErrorKind::NotSeekable, "it is not a regular file")
}

/// Fills `buffer` from `offset`, but is content with `least` bytes.
pub fn read_at_least(file: &File, offset: u64, buffer: &mut [u8], least: usize) -> io::Result<()> {
    let mut filled = 0;
    while filled < least {
        match Native::read_at(file, offset + filled as u64, &mut buffer[filled..]) {
            Ok(0) => {
                return Err(io::Error::new(ErrorKind::UnexpectedEof, "the file ends too soon"));
            }
            Ok(read) => filled += read,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Fills `buffer` from `offset`.
pub fn read_exact_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    read_at_least(file, offset, buffer, buffer.len())
}

#[cfg(all(test, any(target_os = "linux", target_os = "macos", windows)))]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_names_the_file_system_and_damage_is_left_as_it_is() {
        let file = tempfile::tempfile().unwrap();
        let name = Native::file_system(&file).expect("a name");
        assert!(!name.is_empty() && name.bytes().all(|byte| byte.is_ascii_graphic()), "{name:?}");
        for kind in [ErrorKind::Unsupported, ErrorKind::FileTooLarge] {
            let error = explained(&file, kind.into());
            assert!(error.kind() == kind && error.to_string().contains(&format!("({name})")));
        }
        let bad_sector = if cfg!(windows) { 23 } else { 5 };
        let error = explained(&file, io::Error::from_raw_os_error(bad_sector));
        assert!(crate::media::is_unreadable(&error));
    }
}
