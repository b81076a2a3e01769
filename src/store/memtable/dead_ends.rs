//! Remembers the stretches of deleted keys that scans have started with.
//!
//! Taking the first record of a queue and deleting it leaves one more tombstone for the next scan to
//! pass. With this, each is passed once. A stretch stays true until a key in it is put, and the
//! memtable is the list of those puts.

use super::Memtable;
use crate::segment::{Direction, KeyRange};
use crate::store::change::KeyspaceId;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

/// How many are kept. The one that was used longest ago goes first.
const MOST_KEPT: usize = 64;

/// The keys that a scan meets from `near` up to `far`, in which it finds nothing.
pub struct DeadEnd {
    keyspace: KeyspaceId,
    direction: Direction,
    near: Bound<Vec<u8>>,
    /// Where a scan may start instead.
    far: Bound<Vec<u8>>,
    /// The dead end holds for the memtable's first `len` changes, over the runs that have this
    /// mark.
    len: u32,
    runs: u64,
}

/// A scan, as far as it bears on what is dead.
#[derive(Clone, Copy)]
pub struct Approach<'a> {
    pub keyspace: KeyspaceId,
    pub range: &'a KeyRange,
    pub direction: Direction,
    /// The changes of the memtable that it sees, and a number that changes with the runs under them.
    pub len: u32,
    pub runs: u64,
}

impl Approach<'_> {
    fn near(&self) -> &Bound<Vec<u8>> {
        if self.direction == Direction::Forward { &self.range.start } else { &self.range.end }
    }

    fn is_that_of(&self, dead: &DeadEnd) -> bool {
        (dead.keyspace, dead.direction, &dead.near) == (self.keyspace, self.direction, self.near())
    }

    /// Its range, but starting at `near`.
    fn starting_at(&self, near: Bound<Vec<u8>>) -> KeyRange {
        match self.direction {
            Direction::Forward => KeyRange { start: near, end: self.range.end.clone() },
            Direction::Backward => KeyRange { start: self.range.start.clone(), end: near },
        }
    }
}

impl DeadEnd {
    /// Whether a scan that starts at `edge` may meet `key`.
    fn is_from(&self, edge: &Bound<Vec<u8>>, key: &[u8]) -> bool {
        match edge {
            Included(edge) | Excluded(edge) if **edge != *key => {
                (**edge < *key) == (self.direction == Direction::Forward)
            }
            Included(_) | Unbounded => true,
            Excluded(_) => false,
        }
    }
}

impl Memtable {
    /// The scan's range without the stretch at its start that is known to be dead, if there is one.
    pub fn past_dead_end(&self, scan: Approach) -> Option<KeyRange> {
        // Readers never wait, so one that finds this in use does without.
        let mut kept = self.dead_ends.get().try_lock()?;
        let is_usable = |it: &&mut DeadEnd| it.runs == scan.runs && it.len <= scan.len;
        let dead = kept.iter_mut().find(|it| scan.is_that_of(it)).filter(is_usable)?;
        for change in (dead.len..scan.len).map(|number| self.change(number)) {
            if change.keyspace == dead.keyspace
                && change.value.is_some()
                && dead.is_from(&dead.near, change.key)
                && !dead.is_from(&dead.far, change.key)
            {
                dead.far = Included(change.key.into());
            }
        }
        dead.len = scan.len;
        Some(scan.starting_at(dead.far.clone()))
    }

    /// Notes that the scan has found nothing up to `last`, or at it.
    pub fn note_dead_end(&self, scan: Approach, last: Vec<u8>) {
        let Some(mut kept) = self.dead_ends.get().try_lock() else { return };
        let known = kept.iter().position(|it| scan.is_that_of(it));
        if known.is_some_and(|at| (kept[at].runs, kept[at].len) > (scan.runs, scan.len)) {
            return;
        }
        if let Some(at) = known.or((kept.len() == MOST_KEPT).then_some(0)) {
            kept.remove(at);
        }
        let Approach { keyspace, direction, len, runs, .. } = scan;
        kept.push(DeadEnd {
            keyspace,
            direction,
            near: scan.near().clone(),
            far: Excluded(last),
            len,
            runs,
        });
    }
}
