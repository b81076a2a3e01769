//! Decides when a memtable that is far from full is flushed.
//!
//! A log survives less damage than a segment, and every reader that opens the store replays it.

use crate::store::memtable::{Memtable, Tallies};
use std::sync::{Arc, Weak};
use std::time::Duration;

/// No commit stays in a log for much longer than this.
const MOST_AGE: Duration = Duration::from_secs(3600);

/// A log of this size is flushed if three quarters of it are dead. That is looked into this often.
const LEAST_DEAD_LOG_BYTES: u64 = 1 << 20;
const BETWEEN_LOOKS: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Aging {
    memtable: Weak<Memtable>,
    /// Since it was first seen to have commits, and since it was last looked into.
    age: Duration,
    unlooked: Duration,
}

impl Aging {
    /// Whether the `active` memtable is to be flushed, now that so much more `time` has passed.
    pub fn is_due(&mut self, active: &Arc<Memtable>, time: Duration) -> bool {
        if active.len() == 0 || !Weak::ptr_eq(&self.memtable, &Arc::downgrade(active)) {
            let memtable = if active.len() == 0 { Weak::new() } else { Arc::downgrade(active) };
            *self = Aging { memtable, ..Aging::default() };
            return false;
        }
        (self.age, self.unlooked) =
            (self.age + time.min(MOST_AGE), self.unlooked + time.min(MOST_AGE));
        if self.age >= MOST_AGE {
            *self = Aging::default();
            return true;
        } else if self.unlooked < BETWEEN_LOOKS {
            return false;
        }
        self.unlooked = Duration::ZERO;
        let logged = active.raw_bytes() as u64;
        let live = |all: &Tallies| all.values().map(|tally| tally.put_bytes).sum::<u64>();
        logged >= LEAST_DEAD_LOG_BYTES && active.with_tallies(live) <= logged / 4
    }
}
