//! Linux, with any C library. Offsets have 64 bits in every call, on 32-bit processors too.
#![allow(unsafe_code)]

use super::unix::PRIVATE;
use super::{Kernel, Native, SetLock, attributes, rules};
use memmap2::{Advice, MmapMut, MmapOptions};
use rustix::fs::{self as at, Advice as FileAdvice, FallocateFlags, OFlags};
use rustix::io::{Errno, retry_on_intr};
use rustix::process::geteuid;
use std::fs::{self, File};
use std::io;
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

/// The extended attribute that holds a POSIX access list.
const ACCESS_LIST: &str = "system.posix_acl_access";

/// What statfs(2) calls SMB in its versions.
const SMB: [u32; 3] = [0x517b, 0xff53_4d42, 0xfe53_4d42];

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
        matches!(magic_of(file), Some(0x4d44 | 0x2011_bab0))
    }

    fn is_on_network(file: &File) -> bool {
        const FUSE: u32 = 0x6573_5546;
        // NFS, two of AFS, Coda and Lustre.
        const OTHERS: [u32; 5] = [0x6969, 0x5346_414f, 0x6b41_4653, 0x7375_7245, 0x0bd0_0bd0];
        match magic_of(file) {
            Some(FUSE) => {
                Native::file_system(file).is_some_and(|name| rules::is_network_fuse(&name))
            }
            magic => magic.is_some_and(|magic| SMB.contains(&magic) || OTHERS.contains(&magic)),
        }
    }

    /// Whether the file system is SMB, whose server replaces no file that is open. Linux then
    /// removes the file and tries again, but its name stays taken until it is closed.
    fn has_destructive_renames(folder: Option<&File>, name: &Path) -> bool {
        let found = folder.map_or_else(|| at::statfs(name), at::fstatfs);
        found.is_ok_and(|found| SMB.contains(&(found.f_type as u32)))
    }

    const LOCK_FAR_BYTE: Option<SetLock> = Some(lock_far_byte);

    /// The blocks that this process can write. Root may use reserved blocks only on ext4, where
    /// they are known to be kept for it.
    fn usable_blocks(folder: &File, found: &at::StatVfs) -> u64 {
        const EXT4: u32 = 0xef53;
        match geteuid().is_root() && magic_of(folder) == Some(EXT4) && !is_root_remapped() {
            true => rules::ext4_blocks_for_root(found.f_blocks, found.f_bfree, found.f_bavail),
            false => found.f_bavail,
        }
    }

    fn copy_extended_attributes(from: &File, to: &File) {
        attributes::copy(from, to);
    }

    fn access_list(file: &File) -> Option<Vec<u8>> {
        attributes::fetch(|room| at::fgetxattr(file, ACCESS_LIST, room))
    }

    fn umask() -> Option<u32> {
        let status = fs::read("/proc/self/status").ok()?;
        let status = String::from_utf8_lossy(&status);
        let mask = status.lines().find_map(|line| line.strip_prefix("Umask:"))?;
        u32::from_str_radix(mask.trim(), 8).ok()
    }

    fn set_access_list(file: &File, list: Option<&[u8]>) -> io::Result<()> {
        match list {
            Some(list) => Ok(at::fsetxattr(file, ACCESS_LIST, list, at::XattrFlags::empty())?),
            None if Native::access_list(file).is_some() => Ok(at::fremovexattr(file, ACCESS_LIST)?),
            None => Ok(()),
        }
    }

    fn nameless(base: BorrowedFd, dir: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        at::openat(base, dir, flags, PRIVATE).ok().map(File::from)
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
            let file = file.as_raw_fd();
            let flags = libc::SYNC_FILE_RANGE_WRITE;
            // SAFETY: the call takes no pointer, and the descriptor is open.
            unsafe { libc::sync_file_range(file, offset, len, flags) };
        }
    }
}

/// The number by which statfs(2) tells the type of the file system under `file`.
fn magic_of(file: &File) -> Option<u32> {
    at::fstatfs(file).ok().map(|found| found.f_type as u32)
}

/// Whether the root of this process is another user to the kernel, as in a rootless container.
fn is_root_remapped() -> bool {
    let maps_root_to_itself = |line: &str| line.split_whitespace().take(2).eq(["0", "0"]);
    fs::read_to_string("/proc/self/uid_map").is_ok_and(|map| !map.lines().any(maps_root_to_itself))
}

fn lock_far_byte(file: &File, is_locked: bool) -> io::Result<()> {
    /// The kernel's `flock64`. The C libraries disagree on its name, and on the call that takes it.
    #[repr(C)]
    struct Request {
        kind: i16,
        whence: i16,
        start: i64,
        len: i64,
        pid: i32,
    }
    #[cfg(target_pointer_width = "64")]
    use libc::SYS_fcntl as FCNTL;
    #[cfg(target_pointer_width = "32")]
    use libc::SYS_fcntl64 as FCNTL;
    let kind = if is_locked { libc::F_WRLCK } else { libc::F_UNLCK } as i16;
    let request = Request { kind, whence: libc::SEEK_SET as i16, start: 1 << 62, len: 1, pid: 0 };
    // SAFETY: the descriptor is open, and the call only reads `request`, which outlives it.
    if unsafe { libc::syscall(FCNTL, file.as_raw_fd(), libc::F_OFD_SETLK, &raw const request) } == 0
    {
        return Ok(());
    }
    match io::Error::last_os_error() {
        // That is how an SMB server says that another has the lock.
        error if error.raw_os_error() == Some(libc::EACCES) => {
            Err(io::ErrorKind::WouldBlock.into())
        }
        error => Err(error),
    }
}

/// Beside pages of 4 KiB, a huge one has 2 MiB. Beside 16 or 64 KiB it has 32 or 512 MiB, which is
/// too much to read or clear at once.
fn has_small_pages() -> bool {
    // SAFETY: it takes no pointer.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) == 4096 }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lock_for_a_network_keeps_others_out_and_covers_no_byte_that_is_read() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let first = file.as_file();
        let second = file.reopen().unwrap();
        lock_far_byte(first, true).unwrap();
        assert_eq!(lock_far_byte(&second, true).unwrap_err().kind(), io::ErrorKind::WouldBlock);
        let about = fs::read_to_string(format!("/proc/self/fdinfo/{}", first.as_raw_fd())).unwrap();
        assert!(about.contains(&format!(" {0} {0}\n", 1_u64 << 62)), "{about}");
        lock_far_byte(first, false).unwrap();
        lock_far_byte(&second, true).unwrap();
    }
}
