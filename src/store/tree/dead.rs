//! Estimates how much of a run newer runs have overwritten or deleted.
//!
//! Counts of tombstones cannot tell, since a few of them may hide most of the bytes. So keys are
//! sampled by the room that their records take, and looked for in the newer runs.

use super::{Part, Run};
use crate::segment::{Found, KeyHash};

/// The keys that are sampled in each run.
const SAMPLES: u64 = 64;

/// Less than this, in raw bytes, is not worth a merge to reclaim.
pub const LEAST_DEAD_BYTES: u64 = 1 << 20;

/// About how many of the raw bytes of `runs` are in records whose keys are `wanted`.
pub fn bytes_under(runs: &[Run], wanted: impl Fn(&[u8]) -> bool) -> u64 {
    let of_run = |run: &Run| run.total(|it| it.raw_bytes) as f64 * share_of(run.parts(), &wanted);
    runs.iter().map(of_run).sum::<f64>() as u64
}

/// About how many of the raw bytes of `runs`, which are newest first, a merge of them would drop.
pub fn dead_bytes(runs: &[Run], seed: u64) -> u64 {
    let of_run = |place: usize| {
        bytes_under(&runs[place..=place], |key| is_hidden(&runs[..place], key, seed))
    };
    (1..runs.len()).map(of_run).fold(0, u64::saturating_add)
}

/// About what share of the bytes of `part`, which is in the run at `place`, makes no difference:
/// records that newer runs hide, and tombstones that hide nothing.
pub fn droppable_share(part: &Part, runs: &[Run], place: usize, seed: u64) -> f64 {
    let is_idle = |key: &[u8]| {
        part.tombstones > 0
            && look_up(&runs[place], key, seed) == Some(Found::Tombstone)
            && !may_know(&runs[place + 1..], key, seed)
    };
    share_of(std::slice::from_ref(part), |key| is_hidden(&runs[..place], key, seed) || is_idle(key))
}

/// Whether any of `runs` has a record of `key`, or cannot say.
pub fn may_know(runs: &[Run], key: &[u8], seed: u64) -> bool {
    runs.iter().any(|run| look_up(run, key, seed) != Some(Found::Absent))
}

fn is_hidden(newer: &[Run], key: &[u8], seed: u64) -> bool {
    newer.iter().any(|run| look_up(run, key, seed).is_some_and(|it| it != Found::Absent))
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
