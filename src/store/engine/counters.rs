//! What has happened since the store was opened.

use std::sync::atomic::{AtomicU64, Ordering};

#[derive(Default)]
pub struct Counters {
    pub commits: Counter,
    pub log_syncs: Counter,
    pub flushes: Counter,
    pub ingestions: Counter,
    pub compactions: Counter,
    pub stalls: Counter,
    pub scrubs: Counter,
    pub scrubbed_bytes: Counter,
    pub mended_files: Counter,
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
