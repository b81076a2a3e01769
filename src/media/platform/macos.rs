//! macOS. The calls are those of its fcntl(2), fsync(2), msync(2) and statfs(2).
#![allow(unsafe_code)]

use super::{Dir, Directory, Files, Kernel, Native, attributes, rules};
use memmap2::MmapOptions;
use rustix::fs as at;
use rustix::io::{Errno, retry_on_intr};
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;

impl Kernel for Native {
    /// `fsync` leaves the bytes in the drive's cache, and only `F_FULLFSYNC` empties that. Some
    /// file systems lack it. Any other failure stands, since a second try could hide a loss.
    fn sync(file: &File, _with_metadata: bool) -> io::Result<()> {
        match retry_on_intr(|| at::fcntl_fullfsync(file)) {
            Err(Errno::NOTSUP | Errno::OPNOTSUPP | Errno::NOTTY | Errno::INVAL) => {
                Ok(retry_on_intr(|| at::fsync(file))?)
            }
            synced => Ok(synced?),
        }
    }

    fn file_system(file: &File) -> Option<String> {
        let text = |name: &[i8]| {
            let bytes = name.iter().map(|byte| byte.cast_unsigned()).take_while(|&byte| byte != 0);
            String::from_iter(bytes.map(char::from))
        };
        let found = at::fstatfs(file).ok()?;
        Some(rules::macos_name(&text(&found.f_fstypename), &text(&found.f_mntfromname)).into())
    }

    fn is_fat(file: &File) -> bool {
        Native::file_system(file).is_some_and(|name| rules::is_macos_fat(&name))
    }

    fn is_on_network(file: &File) -> bool {
        let is_network = |name: String| ["nfs", "smbfs", "afpfs", "webdav"].contains(&&*name);
        Native::file_system(file).is_some_and(is_network)
    }

    fn copy_extended_attributes(from: &File, to: &File) {
        attributes::copy(from, to);
    }

    /// `F_NOCACHE` belongs to all the duplicates of a descriptor, so the file is opened again by the
    /// name that it has now. It only keeps pages out of the cache, so those in it are dropped.
    fn reopen_direct(file: &File) -> Option<File> {
        let name = at::getpath(file).ok()?;
        let direct = Dir::WORKING.open(OsStr::from_bytes(name.to_bytes()).as_ref()).ok()?;
        if Native::inode(&direct)? != Native::inode(file)? {
            return None;
        }
        at::fcntl_nocache(&direct, true).ok()?;
        Native::drop_cache(&direct);
        Some(direct)
    }

    fn read_no_more_than_asked(file: &File) {
        // SAFETY: the command takes an integer, and the descriptor is open.
        unsafe { libc::fcntl(std::os::fd::AsRawFd::as_raw_fd(file), libc::F_RDAHEAD, 0) };
    }

    fn drop_cache(file: &File) {
        if let Ok(map) = MmapOptions::new().map_raw_read_only(file) {
            // `MS_SYNC` has pages that are not on the disk yet written before they are dropped.
            let flags = libc::MS_SYNC | libc::MS_INVALIDATE;
            // SAFETY: the range is a mapping of ours, which nothing reads.
            unsafe { libc::msync(map.as_mut_ptr().cast(), map.len(), flags) };
        }
    }

    fn read_ahead(file: &File, range: Range<u64>) {
        if !range.is_empty() {
            let _ = at::fcntl_rdadvise(file, range.start, range.end - range.start);
        }
    }
}

/// This thread's `errno`.
pub(super) fn errno() -> *mut libc::c_int {
    // SAFETY: the call only computes an address.
    unsafe { libc::__error() }
}

/// Whether a `SIGBUS` with this code comes from a read. One that was sent has 0, or `SI_USER` and up.
pub(super) fn is_fault(code: libc::c_int) -> bool {
    (1..0x10001).contains(&code)
}
