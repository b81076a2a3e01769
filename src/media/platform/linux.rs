//! Linux, with any C library. Offsets have 64 bits in every call, on 32-bit processors too.
#![allow(unsafe_code)]

use super::unix::PRIVATE;
use super::{Kernel, Native};
use memmap2::{Advice, MmapMut, MmapOptions};
use rustix::fs::{self as at, Advice as FileAdvice, FallocateFlags, OFlags};
use rustix::io::{Errno, retry_on_intr};
use std::fs::{self, File};
use std::io;
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;

/// The extended attribute that holds a POSIX access list, and the most that one can hold.
const ACCESS_LIST: &str = "system.posix_acl_access";
const MOST_ATTRIBUTE_BYTES: usize = 64 << 10;

impl Kernel for Native {
    fn allocate(file: &File, len: u64) -> io::Result<bool> {
        match retry_on_intr(|| at::fallocate(file, FallocateFlags::empty(), 0, len)) {
            Err(Errno::OPNOTSUPP | Errno::NOSYS) => Ok(false),
            allocated => Ok(allocated.map(|()| true)?),
        }
    }

    fn file_system(file: &File) -> Option<String> {
        let about = fs::read_to_string(format!("/proc/self/fdinfo/{}", file.as_raw_fd())).ok()?;
        let mount = about.lines().find_map(|line| line.strip_prefix("mnt_id:"))?.trim();
        let mounts = fs::read("/proc/self/mountinfo").ok()?;
        let mounts = String::from_utf8_lossy(&mounts);
        let line = mounts.lines().find(|line| line.split(' ').next() == Some(mount))?;
        line.split_once(" - ")?.1.split(' ').next().map(Into::into)
    }

    fn is_fat(file: &File) -> bool {
        // `MSDOS_SUPER_MAGIC` and `EXFAT_SUPER_MAGIC` in statfs(2).
        at::fstatfs(file).is_ok_and(|found| matches!(found.f_type, 0x4d44 | 0x2011_bab0))
    }

    /// A bad checksum is `EBADMSG`, and nonsense `EUCLEAN`. Damage that goes unnoticed can turn a
    /// file into a link.
    fn is_corruption(code: i32) -> bool {
        matches!(code, libc::EBADMSG | libc::EUCLEAN | libc::ELOOP)
    }

    fn access_list(file: &File) -> Option<Vec<u8>> {
        let mut list = vec![0; MOST_ATTRIBUTE_BYTES];
        let len = at::fgetxattr(file, ACCESS_LIST, &mut list[..]).ok()?;
        Some(list[..len].to_vec())
    }

    fn set_access_list(file: &File, list: Option<&[u8]>) -> io::Result<()> {
        match list {
            Some(list) => Ok(at::fsetxattr(file, ACCESS_LIST, list, at::XattrFlags::empty())?),
            None if Native::access_list(file).is_some() => Ok(at::fremovexattr(file, ACCESS_LIST)?),
            None => Ok(()),
        }
    }

    fn nameless(folder: &File) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        at::openat(folder, ".", flags, PRIVATE).ok().map(File::from)
    }

    fn reopen_direct(file: &File) -> Option<File> {
        let path = format!("/proc/self/fd/{}", file.as_raw_fd());
        File::options().read(true).custom_flags(libc::O_DIRECT).open(path).ok()
    }

    fn read_no_more_than_asked(file: &File) {
        let _ = at::fadvise(file, 0, None, FileAdvice::Random);
    }

    fn drop_cache(file: &File) {
        let _ = at::fadvise(file, 0, None, FileAdvice::DontNeed);
    }

    fn read_ahead(file: &File, range: Range<u64>) {
        advise(file, range, FileAdvice::WillNeed);
    }

    fn read_huge_page(file: &File, range: Range<u64>) -> bool {
        let len = usize::try_from(range.end - range.start).ok().filter(|_| has_small_pages());
        // A mapping of its own, so that the advice never applies to a get.
        let map =
            |len| MmapOptions::new().offset(range.start).len(len).map_raw_read_only(file).ok();
        let Some(map) = len.and_then(map) else { return false };
        let mut is_cached = 0;
        // SAFETY: the mapping has a first page, and `mincore` writes one byte for it.
        unsafe { libc::mincore(map.as_mut_ptr().cast(), 1, &mut is_cached) };
        if is_cached & 1 == 1 || map.advise(Advice::HugePage).is_err() {
            return false;
        }
        // This gives an error where a fault would give SIGBUS. One bad sector fails the whole huge
        // page, which is then dropped, so that its other pages can be read one by one.
        let is_read = map.advise(Advice::Random).and(map.advise(Advice::PopulateRead)).is_ok();
        drop(map);
        if !is_read {
            advise(file, range, FileAdvice::DontNeed);
        }
        is_read
    }

    fn use_huge_pages(memory: &MmapMut) {
        if has_small_pages() {
            let _ = memory.advise(Advice::HugePage);
        }
    }

    fn start_writeback(file: &File, range: Range<u64>) {
        if let (Ok(offset), Ok(len)) =
            (range.start.try_into(), (range.end - range.start).try_into())
        {
            let (file, flags) = (file.as_raw_fd(), libc::SYNC_FILE_RANGE_WRITE);
            // SAFETY: the call takes no pointer, and the descriptor is open.
            unsafe { libc::sync_file_range(file, offset, len, flags) };
        }
    }
}

/// Beside pages of 4 KiB, a huge one has 2 MiB. Beside 16 or 64 KiB it has 32 or 512 MiB, which is
/// too much to read or clear at once.
fn has_small_pages() -> bool {
    rustix::param::page_size() == 4096
}

fn advise(file: &File, range: Range<u64>, advice: FileAdvice) {
    // No length would mean all the rest of the file.
    if let len @ Some(_) = NonZeroU64::new(range.end.saturating_sub(range.start)) {
        let _ = at::fadvise(file, range.start, len, advice);
    }
}

/// This thread's `errno`.
pub(super) fn errno() -> *mut libc::c_int {
    // SAFETY: the call only computes an address.
    unsafe { libc::__errno_location() }
}

/// Whether a `SIGBUS` with this code comes from a read: it was not sent, and is no early word of bad
/// memory.
pub(super) fn is_fault(code: libc::c_int) -> bool {
    code > 0 && code != libc::BUS_MCEERR_AO
}
