//! What has happened since the store was opened.

use crate::store::tree::Part;
use std::sync::atomic::{AtomicU64, Ordering};

#[derive(Default)]
pub struct Counters {
    pub commits: Counter,
    pub log_syncs: Counter,
    pub flushes: Counter,
    pub compactions: Counter,
    pub stalls: Counter,
    pub scrubs: Counter,
    pub scrubbed_bytes: Counter,
    pub mended_files: Counter,
    /// Merges that have met damage, of which they may leave no trace.
    pub alarms: Counter,
}

impl Counters {
    /// Counts a merge that has done away with `parts`.
    pub(super) fn note_rewritten<'a>(&self, mut parts: impl Iterator<Item = &'a Part>) {
        self.compactions.add(1);
        self.alarms.add(parts.any(Part::has_met_damage).into());
    }
}

#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub(super) fn add(&self, count: u64) {
        self.0.fetch_add(count, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}
