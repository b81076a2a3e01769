//! Estimates how much of a run has been overwritten, deleted or erased.
//!
//! Counts of tombstones cannot tell, since a few of them may hide most of the bytes. So keys are
//! sampled by the room that their records take, and looked for in all that is newer.

use super::{Part, Run, Tree};
use crate::segment::{Found, KeyHash};
use crate::store::change::Change;

/// The keys that are sampled in each run.
const SAMPLES: u64 = 64;

/// Less than this, in raw bytes, is not worth a merge to reclaim.
pub const LEAST_DEAD_BYTES: u64 = 1 << 20;

impl Tree {
    /// About how many of its raw bytes are in records whose keys are `wanted`, and not erased.
    pub fn bytes_under(&self, wanted: impl Fn(&[u8]) -> bool) -> u64 {
        let of_run = |run: &Run| {
            let share = share_of(run.parts(), |key| wanted(key) && run.part_for(key).is_some());
            (run.total(|it| it.raw_bytes) as f64 * share) as u64
        };
        let inline = Change::all_of(self.inline_changes()).filter(|it| wanted(it.key));
        let inline = inline.map(|it| Part::raw_bytes_of(it.key, it.value));
        self.runs.iter().map(of_run).chain(inline).sum()
    }

    /// About how many of the raw bytes of its runs a merge of them would drop.
    pub fn dead_bytes(&self, seed: u64) -> u64 {
        let of_run = |(place, run): (usize, &Run)| {
            run.total(|it| it.raw_bytes) as f64 * self.dead_share(run.parts(), place, seed)
        };
        self.runs.iter().enumerate().map(of_run).sum::<f64>() as u64
    }

    /// Whether anything in `part`, which is in the run at `place`, can be dead.
    pub fn may_have_dead(&self, part: &Part, place: usize) -> bool {
        place > 0 || self.inline.is_some() || part.tombstones > 0 || !part.erased.is_empty()
    }

    /// About what share of the bytes of `parts`, which are in the run at `place`, makes no difference:
    /// records that are hidden or erased, and tombstones that hide nothing.
    pub fn dead_share(&self, parts: &[Part], place: usize, seed: u64) -> f64 {
        if !parts.iter().any(|part| self.may_have_dead(part, place)) {
            return 0.0;
        }
        let (newer, own, older) = (&self.runs[..place], &self.runs[place], &self.runs[place + 1..]);
        share_of(parts, |key| {
            let Some(part) = own.part_for(key) else { return true };
            let found = |run| look_up(run, key, seed);
            self.inline.as_ref().is_some_and(|inline| inline.get(key).is_some())
                || newer.iter().any(|run| found(run).is_some_and(|it| it != Found::Absent))
                || part.tombstones > 0
                    && found(own) == Some(Found::Tombstone)
                    && older.iter().all(|run| found(run) == Some(Found::Absent))
        })
    }
}

/// About what share of the bytes of `parts` is in records whose keys are `wanted`.
fn share_of(parts: &[Part], wanted: impl Fn(&[u8]) -> bool) -> f64 {
    let bytes = parts.iter().map(|part| part.raw_bytes as f64).sum::<f64>();
    let middles = (0..SAMPLES).map(|number| bytes * (number as f64 + 0.5) / SAMPLES as f64);
    let keys = middles.filter_map(|at| key_at(parts, at));
    keys.filter(|key| wanted(key)).count() as f64 / SAMPLES as f64
}

/// The key of the record that is about `offset` raw bytes into `parts`.
fn key_at(parts: &[Part], mut offset: f64) -> Option<Vec<u8>> {
    for part in parts {
        let bytes = part.raw_bytes as f64;
        if offset < bytes {
            return part.reader.as_ref().ok()?.key_at(offset / bytes);
        }
        offset -= bytes;
    }
    None
}

/// What `run` has for `key`, or `None` if that cannot be read.
fn look_up(run: &Run, key: &[u8], seed: u64) -> Option<Found> {
    let Some(part) = run.part_for(key) else { return Some(Found::Absent) };
    part.reader.as_ref().ok()?.get(KeyHash::new(key, seed), key, None).ok()
}
