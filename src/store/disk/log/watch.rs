//! Notices a log that only seems to take writes: one that has been deleted, or whose device drops them.

use crate::media::{Access, FileSystem, PAGE_BYTES, WritableFile, is_unreadable};
use crate::page::PageBytes;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A sync is read back if its number is a power of two or a multiple of this, or after a pause.
const SYNCS_BETWEEN_READS: u64 = 64;
const PAUSE: Duration = Duration::from_millis(500);

/// Asking whether the file is still there takes a system call, which buffered commits share.
const BETWEEN_LOOKS: Duration = Duration::from_millis(1);

pub struct Watch {
    fs: Arc<dyn FileSystem>,
    /// Some file systems count no links at all.
    counts_links: bool,
    looked: Instant,
    syncs: u64,
    /// When a sync was last read back. `None` in a simulation, where time must make no difference.
    read: Option<Instant>,
}

impl Watch {
    pub fn new(fs: Arc<dyn FileSystem>, new: &dyn WritableFile, goes_by_time: bool) -> Watch {
        let (counts_links, now) = (!new.is_removed(), Instant::now());
        Watch { fs, counts_links, looked: now, syncs: 0, read: goes_by_time.then_some(now) }
    }

    /// Whether `file` has been deleted. Unless the answer `must_be_fresh`, it may be a moment late.
    #[inline]
    pub fn is_removed(&mut self, file: &dyn WritableFile, must_be_fresh: bool) -> bool {
        let now = Instant::now();
        let looks = self.counts_links && (must_be_fresh || now - self.looked >= BETWEEN_LOOKS);
        if looks {
            self.looked = now;
        }
        looks && file.is_removed()
    }

    /// Now and then, fails unless the device has `page` at one of the `offsets` that a sync has just
    /// put it at. One that is bad is only damage, which the log is made to survive.
    pub fn check_sync(
        &mut self,
        path: &Path,
        offsets: [u64; 2],
        page: &PageBytes,
    ) -> io::Result<()> {
        self.syncs += 1;
        let is_due = self.syncs.is_power_of_two()
            || self.syncs.is_multiple_of(SYNCS_BETWEEN_READS)
            || self.read.is_some_and(|read| read.elapsed() >= PAUSE);
        // A log that cannot be opened, as for lack of descriptors, says nothing of the device.
        let Some(Ok(log)) = is_due.then(|| self.fs.open(path, Access::Uncached)) else {
            return Ok(());
        };
        self.read = self.read.map(|_| Instant::now());
        let mut found = [0; PAGE_BYTES];
        let may_have_it = |offset| match log.read_at(offset, &mut found) {
            Ok(()) => found == *page,
            Err(error) => !is_unreadable(&error),
        };
        match offsets.into_iter().any(may_have_it) {
            true => Ok(()),
            false => Err(io::Error::other("the device does not keep what is written to it")),
        }
    }
}
