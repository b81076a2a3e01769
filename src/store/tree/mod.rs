//! A keyspace's segments, and reading across them.
//!
//! A tree is runs, newest first. A run is parts whose key ranges are disjoint and ascending. A
//! part is one segment. The first run that knows a key, or that may know it and cannot be read,
//! decides the answer.

mod merge;
mod part;
mod policy;
mod run_cursor;
mod version;
mod waiver;

pub use merge::Merge;
pub use part::{FileId, Part};
pub use policy::{MOST_RUNS, STALL_RUNS, plan};
pub use run_cursor::{Hole, RunCursor};
pub use version::{Frozen, Version, View};
pub use waiver::Waiver;

use super::change::KeyspaceId;
use crate::error::Result;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The keyspace that every store has.
pub const DEFAULT_KEYSPACE: &str = "default";

pub type Trees = BTreeMap<KeyspaceId, Tree>;

#[derive(Clone)]
pub struct Tree {
    pub name: Arc<str>,
    pub runs: Vec<Run>,
}

impl Tree {
    pub fn new(name: &str) -> Tree {
        Tree { name: name.into(), runs: Vec::new() }
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.runs.iter().flat_map(|run| run.parts())
    }

    /// Puts `new`, which holds the same records, in the place of the part in `file`.
    pub fn replace_part(&mut self, file: FileId, new: &Part) {
        let newest = |old: &Part| if old.file == file { new } else { old }.clone();
        for run in self.runs.iter_mut().filter(|run| run.holds(file)) {
            *run = Run(run.0.iter().map(newest).collect());
        }
    }
}

/// At least one part.
#[derive(Clone)]
pub struct Run(Arc<[Part]>);

impl Run {
    /// A run of these parts, if there are any and their keys ascend.
    pub fn new(parts: Vec<Part>) -> Option<Run> {
        let ascend = parts.iter().all(|part| part.first <= part.last)
            && parts.windows(2).all(|pair| pair[0].last < pair[1].first);
        (ascend && !parts.is_empty()).then(|| Run(parts.into()))
    }

    /// The same run, with each part as `open` gives it.
    pub fn with_parts(&self, open: impl FnMut(&Part) -> Result<Part>) -> Result<Run> {
        Ok(Run(self.0.iter().map(open).collect::<Result<_>>()?))
    }

    /// What tells this run from every other.
    pub fn id(&self) -> FileId {
        self.0[0].file
    }

    pub fn parts(&self) -> &[Part] {
        &self.0
    }

    pub fn holds(&self, file: FileId) -> bool {
        self.0.iter().any(|part| part.file == file)
    }

    /// The sum of `measure` over the parts.
    pub fn total(&self, measure: impl Fn(&Part) -> u64) -> u64 {
        self.0.iter().map(measure).fold(0, u64::saturating_add)
    }

    /// The place of the part whose range holds `key`.
    #[inline]
    fn place_of(&self, key: &[u8]) -> Option<usize> {
        let place = self.0.partition_point(|part| *part.last < *key);
        (*self.0.get(place)?.first <= *key).then_some(place)
    }

    #[inline]
    fn part_for(&self, key: &[u8]) -> Option<&Part> {
        self.place_of(key).map(|place| &self.0[place])
    }
}

/// The bytes of keys and values in `runs`.
pub fn raw_bytes(runs: &[Run]) -> u64 {
    runs.iter().map(|run| run.total(|part| part.raw_bytes)).fold(0, u64::saturating_add)
}
