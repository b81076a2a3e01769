//! The reserve: room on the disk that writes may not take, so that a store which has filled its disk
//! can still flush, delete and reclaim.

use super::core::Core;
use super::inlining::Budget;
use crate::error::Error;
use crate::segment::Profile;
use crate::store::change::Edit;
use crate::store::memtable::{Tallies, Tally};
use crate::store::tree::{self, Part, Tree, Version};

/// Up to so many raw bytes, a segment or a copy of the manifest has only the smallest planes, and
/// takes at most this much.
const SMALL_BYTES: u64 = 13_000;
const SMALL_SEGMENT_BYTES: u64 = 240 << 10;
const SMALL_MANIFEST_BYTES: u64 = 168 << 10;

/// What a larger one takes at most, besides a multiple of its raw bytes.
const SEGMENT_OVERHEAD: u64 = 500 << 10;
const MANIFEST_OVERHEAD: u64 = 372 << 10;

/// The smallest log.
const LOG_BYTES: u64 = 256 << 10;

/// Puts leave at least this much more, for deletes.
const LEAST_FOR_DELETES: u64 = 1 << 20;

/// What a commit does to the room that the store needs.
#[derive(Clone, Copy, PartialEq)]
pub enum Write {
    Puts = 0,
    OnlyDeletes = 1,
}

/// The room beyond the reserve that is free once `commit` is flushed, or `None` if there is none.
///
/// The reserve is what it takes to flush, and then to rewrite the largest segment. For puts it also
/// has room for deletes.
pub fn spare_bytes(core: &Core, write: Write, commit: &[u8]) -> Option<u64> {
    let Some(free) = core.versions.folder.free_bytes() else { return Some(u64::MAX) };
    let version = core.versions.current.load_full();
    let largest = tree::parts_of(&version.trees).map(Part::file_bytes).max().unwrap_or(0);
    let manifest = manifest_bytes(&version);
    let bytes = version.raw_bytes_in_memory() + commit.len() as u64 + manifest;
    if free / 64 > bytes + largest + most_jumps(&version) {
        return Some(free / 2);
    }
    let flush = Flush::of(core, &version, commit);
    let for_deletes = if write == Write::Puts {
        // A keyspace's worth of tombstones may take the manifest over to larger planes.
        let jump = copy_bytes(flush.manifest + SMALL_BYTES) - copy_bytes(flush.manifest);
        LEAST_FOR_DELETES.max(4 * jump).max(largest / 4)
    } else {
        0
    };
    // Making a log must not change what is spare. Every log is gone before a segment is rewritten.
    let next_log = if version.raw_bytes_in_memory() == 0 { LOG_BYTES } else { 0 };
    let growth = 2 * copy_bytes(flush.manifest).saturating_sub(copy_bytes(manifest));
    free.checked_sub(flush.room() + growth + next_log + largest.max(LOG_BYTES) + for_deletes)
}

/// The most by which a flush can come to take more than a multiple of the bytes that are added to it.
pub fn most_jumps(version: &Version) -> u64 {
    (version.trees.len() as u64 + 4) * SEGMENT_OVERHEAD
}

/// Whether a flush is likely to fit. One that fails ends the log, which may still have room for
/// deletes.
pub fn has_room_to_flush(core: &Core) -> bool {
    let needed = || Flush::of(core, &core.versions.current.load_full(), &[]).room();
    core.versions.folder.free_bytes().is_none_or(|free| needed() <= free)
}

/// Whether there is room to give every keyspace a segment for its inline changes, and then to merge.
pub fn has_room_to_evict(core: &Core) -> bool {
    let trees = core.versions.current.load().trees.clone();
    let evicted = trees.values().filter(|it| it.inline.is_some() && !it.runs.is_empty()).count();
    let spare = spare_bytes(core, Write::OnlyDeletes, &[]).unwrap_or(0);
    evicted as u64 * SEGMENT_OVERHEAD <= spare
}

pub fn disk_full(core: &Core) -> Error {
    Error::DiskFull { path: core.gate.path.clone() }
}

/// What flushing would write, at most.
struct Flush {
    segments: u64,
    /// The raw bytes of the manifest after it.
    manifest: u64,
}

impl Flush {
    /// That of both memtables in turn, with `commit` in the newer.
    fn of(core: &Core, version: &Version, commit: &[u8]) -> Flush {
        let mut flush = Flush { segments: 0, manifest: manifest_bytes(version) };
        let mut newer = version.active.with_tallies(Tallies::clone);
        Edit::all_of(commit).for_each(|it| newer.entry(it.keyspace()).or_default().add(&it, None));
        let older = version.frozen.as_ref().map(|it| it.memtable.with_tallies(Tallies::clone));
        let mut budget = Budget::new(core, &version.trees);
        for (keyspace, tree) in version.trees.iter() {
            let mut inline = tree.inline_changes().len() as u64;
            let tallies = older.iter().chain([&newer]).filter_map(|all| all.get(keyspace));
            for &Tally { bytes, put_bytes, span_bytes, .. } in tallies {
                // With nothing under them, tombstones and spans are dropped.
                let is_bare = tree.runs.is_empty() && older.is_none();
                let added = if is_bare { put_bytes } else { bytes };
                flush.manifest += if is_bare { 0 } else { span_bytes };
                if budget.take(inline as usize, (inline + added).try_into().unwrap_or(usize::MAX)) {
                    (inline, flush.manifest) = (inline + added, flush.manifest + added);
                } else {
                    let raw = std::mem::take(&mut inline) + added;
                    flush.segments += run_bytes(raw, core.versions.profile());
                    flush.manifest += 256;
                }
            }
        }
        flush
    }

    /// Both copies of the manifest take their room before either is replaced.
    fn room(&self) -> u64 {
        self.segments + 2 * copy_bytes(self.manifest)
    }
}

/// The most that a run of so many `raw` bytes takes, if they do not compress.
fn run_bytes(raw: u64, profile: Profile) -> u64 {
    let quarters = if profile == Profile::Armored { 14 } else { 9 };
    if raw <= SMALL_BYTES { SMALL_SEGMENT_BYTES } else { SEGMENT_OVERHEAD + raw / 4 * quarters }
}

/// The same for a copy of the manifest.
fn copy_bytes(raw: u64) -> u64 {
    if raw <= SMALL_BYTES { SMALL_MANIFEST_BYTES } else { MANIFEST_OVERHEAD + 3 * raw }
}

/// About the length of the manifest's record.
fn manifest_bytes(version: &Version) -> u64 {
    let of_tree = |tree: &Tree| {
        let parts = tree.parts().map(|part| 40 + part.first.len() + part.last.len()).sum::<usize>();
        (16 + tree.name.len() + tree.inline_changes().len() + parts) as u64 + tree.span_bytes
    };
    200 + version.trees.values().map(of_tree).sum::<u64>()
}
