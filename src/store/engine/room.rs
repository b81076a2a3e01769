//! The reserve: room on the disk that puts may not take, so that a store which has filled its disk
//! can still flush, delete and reclaim.

use super::core::Core;
use crate::error::{Error, Result};
use crate::segment::Profile;
use crate::store::disk::log::LogWriter;
use crate::store::tree::{Part, Tree};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// What a record takes on the disk in a log and a segment together, at most, as a multiple of its
/// size.
const TIMES_IN_ALL: u64 = 7;

/// The smallest segment, which is what each keyspace that has changed adds to a flush.
const LEAST_SEGMENT_BYTES: u64 = 224 << 10;

/// Room for a new log, a new copy of the manifest, and a small segment or two.
const LEAST_RESERVE: u64 = 3 << 19;

/// The disk is asked again after this much has been put, since others write to it too.
const MOST_ALLOWED: u64 = 16 << 20;

/// The bytes that may be put before the disk is asked again.
#[derive(Default)]
pub struct Allowance(AtomicU64);

impl Allowance {
    /// Takes `commit` out of it, if the disk has room for that beside the reserve.
    #[inline]
    pub fn take(&self, core: &Core, commit: &[u8]) -> Result<()> {
        let bytes = LogWriter::bytes_of([commit].into_iter());
        if self.0.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes)).is_ok() {
            return Ok(());
        }
        let left = spare_bytes(core).and_then(|spare| (spare / TIMES_IN_ALL).checked_sub(bytes));
        // The other half is for the room that a log takes before it is filled.
        self.0.store((left.unwrap_or(0) / 2).min(MOST_ALLOWED), Relaxed);
        left.map(drop).ok_or_else(|| disk_full(core))
    }
}

/// The free room beyond the reserve, or `None` if the reserve itself is not free.
///
/// The reserve is what it takes to flush, and then to rewrite the largest segment.
pub fn spare_bytes(core: &Core) -> Option<u64> {
    let Some(free) = core.versions.folder.free_bytes() else { return Some(u64::MAX) };
    let version = core.versions.current.load();
    let largest = version.trees.values().flat_map(Tree::parts).map(Part::file_bytes).max();
    let changed = version.raw_bytes_in_memory().min(version.trees.len() as u64);
    let to_flush = flush_bytes(core) + changed * LEAST_SEGMENT_BYTES;
    free.checked_sub(LEAST_RESERVE + to_flush + largest.unwrap_or(0))
}

/// A flush that fails ends the log, which may still have room for deletes.
pub fn require_room_to_flush(core: &Core) -> Result<()> {
    let needed = LEAST_RESERVE / 2 + flush_bytes(core);
    let fits = core.versions.folder.free_bytes().is_none_or(|free| needed <= free);
    if fits { Ok(()) } else { Err(disk_full(core)) }
}

/// What the records in memory take in segments of a MiB, if they do not compress.
fn flush_bytes(Core { versions, .. }: &Core) -> u64 {
    let quarters = if versions.profile == Profile::Armored { 14 } else { 9 };
    versions.current.load().raw_bytes_in_memory() / 4 * quarters
}

pub fn disk_full(core: &Core) -> Error {
    Error::DiskFull { path: core.gate.path.clone() }
}
