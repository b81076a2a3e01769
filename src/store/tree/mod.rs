//! A keyspace's segments, and reading across them.
//!
//! A tree is runs, newest first, under any changes that the manifest holds inline. A run is parts
//! whose key ranges are disjoint and ascending. A part is one segment, less the spans that have been
//! erased since. The first run that knows a key, or that may know it and cannot be read, decides the
//! answer.

mod checked_runs;
mod counts;
mod dead;
mod discard;
mod inline;
mod layers;
mod live_scan;
mod merge;
mod nearest;
mod part;
mod policy;
mod run_cursor;
mod version;

pub use checked_runs::CheckedRuns;
pub use dead::LEAST_DEAD_BYTES;
pub use discard::{DiscardPolicy, covers};
pub use inline::{DoesNotFit, Inline};
pub use layers::Layers;
pub use merge::Merge;
pub use part::{FileId, Flaw, Part, SegmentEntry};
pub use policy::{STALL_RUNS, plan};
pub use run_cursor::{Hole, RunCursor};
pub use version::{Frozen, Version, View};

use super::change::KeyspaceId;
use crate::keys::KeyType;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The keyspace that every store has.
pub const DEFAULT_KEYSPACE: &str = "default";

pub type Trees = BTreeMap<KeyspaceId, Tree>;

#[derive(Clone)]
pub struct Tree {
    pub name: Arc<str>,
    pub key_type: KeyType,
    pub inline: Option<Arc<Inline>>,
    pub runs: Vec<Run>,
    /// What its erased spans take in the manifest.
    pub span_bytes: u64,
}

impl Tree {
    /// Its inline changes, as they are encoded.
    pub fn inline_changes(&self) -> &[u8] {
        self.inline.as_ref().map_or(&[], |inline| &inline.changes)
    }

    /// Whether its erased spans take so much of the manifest that a merge should do away with them.
    pub fn has_many_spans(&self) -> bool {
        self.span_bytes > (raw_bytes(&self.runs) / 1024).max(32 << 10)
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.runs.iter().flat_map(|run| run.parts())
    }

    pub fn part(&self, file: FileId) -> Option<&Part> {
        self.parts().find(|part| part.file == file)
    }
}

/// At least one part.
#[derive(Clone)]
pub struct Run {
    parts: Arc<[Part]>,
    /// The head of each part's last key, to search without leaving the cache.
    heads: Arc<[u64]>,
}

/// The first eight bytes of `key`, as a number. Where two heads differ, they sort as their keys do.
#[inline(always)]
fn head(key: &[u8]) -> u64 {
    match (key.first_chunk(), key.first_chunk(), key.last_chunk()) {
        (Some(&whole), ..) => u64::from_be_bytes(whole),
        // Two loads that overlap are quicker than a loop.
        (_, Some(&first), Some(&last)) => {
            let [first, last] = [first, last].map(|half| u64::from(u32::from_be_bytes(half)));
            first << 32 | last << (8 * (8 - key.len()))
        }
        _ => u64::from_be_bytes(std::array::from_fn(|at| *key.get(at).unwrap_or(&0))),
    }
}

impl Run {
    /// A run of these parts, if there are any and their keys ascend.
    pub fn new(parts: Vec<Part>) -> Option<Run> {
        let is_run = SegmentEntry::make_a_run(parts.iter().map(|part| &part.entry));
        is_run.then(|| Run::of(parts.into()))
    }

    fn of(parts: Arc<[Part]>) -> Run {
        Run { heads: parts.iter().map(|part| head(&part.last)).collect(), parts }
    }

    /// What tells this run from every other.
    pub fn id(&self) -> FileId {
        self.parts[0].file
    }

    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    /// Puts `new` in the place of the part that has its file, if there is one.
    pub fn replace_part(&mut self, new: &Part) {
        let newest = |old: &Part| if old.file == new.file { new.clone() } else { old.clone() };
        *self = Run::of(self.parts.iter().map(newest).collect());
    }

    /// The run with all that its segments hold, erased or not.
    pub fn unmasked(&self) -> Option<Run> {
        Run::new(
            self.parts.iter().map(|it| Part { erased: <_>::default(), ..it.clone() }).collect(),
        )
    }

    /// Whether each of its parts can be read, as far as is known.
    pub fn is_whole(&self) -> bool {
        self.parts.iter().all(Part::is_whole)
    }

    pub fn holds(&self, file: FileId) -> bool {
        self.parts.iter().any(|part| part.file == file)
    }

    /// The sum of `measure` over the parts.
    pub fn total(&self, measure: impl Fn(&Part) -> u64) -> u64 {
        self.parts.iter().map(measure).fold(0, u64::saturating_add)
    }

    /// How many parts have only keys that are less than `key`.
    #[inline(always)]
    fn parts_below(&self, key: &[u8]) -> usize {
        let wanted = head(key);
        let place = self.heads.partition_point(|&last| last < wanted);
        match self.heads.get(place) == Some(&wanted) {
            true => place + self.parts[place..].partition_point(|part| *part.last < *key),
            false => place,
        }
    }

    /// The place of the part whose range holds `key`, unless the key is erased there.
    #[inline]
    fn place_of(&self, key: &[u8]) -> Option<usize> {
        let place = self.parts_below(key);
        let Part { entry, erased, .. } = self.parts.get(place)?;
        let is_inside = head(&entry.first) < head(key) || *entry.first <= *key;
        (is_inside && !erased.holds(key)).then_some(place)
    }

    #[inline]
    fn part_for(&self, key: &[u8]) -> Option<&Part> {
        self.place_of(key).map(|place| &self.parts[place])
    }
}

/// Every part of `trees`.
pub fn parts_of(trees: &Trees) -> impl Iterator<Item = &Part> {
    trees.values().flat_map(Tree::parts)
}

/// The size of the records in `runs`, as [`Part::raw_bytes_of`] counts it.
pub fn raw_bytes(runs: &[Run]) -> u64 {
    runs.iter().map(|run| run.total(|part| part.raw_bytes)).fold(0, u64::saturating_add)
}
