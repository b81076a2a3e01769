//! The reserve: room on the disk that writes may not take, so that a store which has filled its disk
//! can still flush, delete and reclaim.

use super::core::Core;
use crate::error::{Error, Result};
use crate::segment::Profile;
use crate::store::disk::log::LogWriter;
use crate::store::tree::{self, Part, Tree};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// What a record takes on the disk in a log and a segment together, at most, as a multiple of its
/// size.
const TIMES_IN_ALL: u64 = 7;

/// The smallest segment, which is what each keyspace that has changed adds to a flush.
const LEAST_SEGMENT_BYTES: u64 = 224 << 10;

/// Room for a new log, or two new copies of the manifest.
const LEAST_RESERVE: u64 = 512 << 10;

/// Puts leave at least this much more, for deletes.
const LEAST_FOR_DELETES: u64 = 1 << 20;

/// The disk is asked again after this much has been written, since others write to it too.
const MOST_ALLOWED: u64 = 16 << 20;

/// What a commit does to the room that the store needs.
#[derive(Clone, Copy, PartialEq)]
pub enum Write {
    Puts = 0,
    OnlyDeletes = 1,
}

/// For each kind of write, the bytes that may be committed before the disk is asked again.
#[derive(Default)]
pub struct Allowance([AtomicU64; 2]);

impl Allowance {
    /// Takes `commit` out of it, if the disk has room for that beside the reserve.
    #[inline]
    pub fn take(&self, core: &Core, write: Write, commit: &[u8]) -> Result<()> {
        let allowed = &self.0[write as usize];
        let bytes = LogWriter::bytes_of([commit].into_iter());
        if allowed.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes)).is_ok() {
            return Ok(());
        }
        let left = spare_bytes(core, write).and_then(|it| (it / TIMES_IN_ALL).checked_sub(bytes));
        // The other half is for the other kind.
        allowed.store((left.unwrap_or(0) / 2).min(MOST_ALLOWED), Relaxed);
        left.map(drop).ok_or_else(|| disk_full(core))
    }
}

/// The free room beyond the reserve, or `None` if the reserve itself is not free.
///
/// The reserve is what it takes to flush, and then to rewrite the largest segment. For puts it also
/// has room for deletes.
pub fn spare_bytes(core: &Core, write: Write) -> Option<u64> {
    let Some(free) = core.versions.folder.free_bytes() else { return Some(u64::MAX) };
    let version = core.versions.current.load();
    let parts = version.trees.values().flat_map(Tree::parts);
    let largest = parts.map(Part::file_bytes).max().unwrap_or(0);
    let changed = version.raw_bytes_in_memory().min(version.trees.len() as u64);
    let to_flush = flush_bytes(core) + changed * LEAST_SEGMENT_BYTES;
    let for_deletes = if write == Write::Puts { LEAST_FOR_DELETES + largest / 4 } else { 0 };
    // Each copy of the manifest is armored.
    let inline = 6 * tree::inline_bytes(&version.trees) as u64;
    free.checked_sub(LEAST_RESERVE + inline + to_flush + largest + for_deletes)
}

/// A flush that fails ends the log, which may still have room for deletes.
pub fn require_room_to_flush(core: &Core) -> Result<()> {
    let needed = LEAST_RESERVE / 2 + flush_bytes(core);
    let fits = core.versions.folder.free_bytes().is_none_or(|free| needed <= free);
    if fits { Ok(()) } else { Err(disk_full(core)) }
}

/// What the records in memory take in segments of a MiB, if they do not compress.
fn flush_bytes(Core { versions, .. }: &Core) -> u64 {
    let quarters = if versions.profile() == Profile::Armored { 14 } else { 9 };
    versions.current.load().raw_bytes_in_memory() / 4 * quarters
}

pub fn disk_full(core: &Core) -> Error {
    Error::DiskFull { path: core.gate.path.clone() }
}
