//! Hints to the kernel that the standard library has no call for. Elsewhere than on Linux they
//! do nothing, and nothing depends on them for a right answer.
#![allow(unsafe_code)]

pub use imp::*;

#[cfg(target_os = "linux")]
mod imp {
    use memmap2::{Advice, MmapOptions};
    use std::fs::File;
    use std::ops::Range;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::OpenOptionsExt;

    /// Opens `file` again for reads that bypass the page cache, where its file system has them.
    /// Its name is of no use for that: it may belong to another file by now.
    pub fn reopen_direct(file: &File) -> Option<File> {
        let path = format!("/proc/self/fd/{}", file.as_raw_fd());
        File::options().read(true).custom_flags(libc::O_DIRECT).open(path).ok()
    }

    /// Keeps the kernel from reading pages that were not asked for, which may be bad ones.
    pub fn read_no_more_than_asked(file: &File) {
        advise(file, 0..0, libc::POSIX_FADV_RANDOM);
    }

    /// Drops the file's clean, unmapped pages from the page cache.
    pub fn drop_cache(file: &File) {
        advise(file, 0..0, libc::POSIX_FADV_DONTNEED);
    }

    /// Starts reading `range` into the page cache.
    pub fn read_ahead(file: &File, range: Range<u64>) {
        if !range.is_empty() {
            advise(file, range, libc::POSIX_FADV_WILLNEED);
        }
    }

    /// Brings `range` into the page cache as one huge page, if the file system has those and
    /// the range's start is not cached yet. It waits for the read, and tells whether it made one.
    pub fn read_huge_page(file: &File, range: Range<u64>) -> bool {
        let len = (range.end - range.start) as usize;
        // A mapping of its own, so that the advice never applies to a get.
        let Ok(map) = MmapOptions::new().offset(range.start).len(len).map_raw_read_only(file)
        else {
            return false;
        };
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
            advise(file, range, libc::POSIX_FADV_DONTNEED);
        }
        is_read
    }

    fn advise(file: &File, range: Range<u64>, advice: libc::c_int) {
        let (offset, len) = (range.start as _, (range.end - range.start) as _);
        // SAFETY: the call takes no pointer, and the descriptor is open.
        unsafe { libc::posix_fadvise(file.as_raw_fd(), offset, len, advice) };
    }

    /// Starts writing `range` to the device. A failure is left for the next sync to report.
    pub fn start_writeback(file: &File, range: Range<u64>) {
        let (offset, len) = (range.start as _, (range.end - range.start) as _);
        // SAFETY: the call takes no pointer, and the descriptor is open.
        unsafe {
            libc::sync_file_range(file.as_raw_fd(), offset, len, libc::SYNC_FILE_RANGE_WRITE)
        };
    }
}

#[cfg(not(target_os = "linux"))]
mod imp {
    use std::fs::File;
    use std::ops::Range;

    pub fn reopen_direct(_: &File) -> Option<File> {
        None
    }

    pub fn read_no_more_than_asked(_: &File) {}

    pub fn drop_cache(_: &File) {}

    pub fn read_ahead(_: &File, _: Range<u64>) {}

    pub fn read_huge_page(_: &File, _: Range<u64>) -> bool {
        false
    }

    pub fn start_writeback(_: &File, _: Range<u64>) {}
}
