//! Estimates how much of a run newer runs have overwritten or deleted.
//!
//! Counts of tombstones cannot tell, since a few of them may hide most of the bytes. So keys are
//! sampled by the room that their records take, and looked for in the newer runs.

use super::{Part, Run};
use crate::segment::{Found, KeyHash};

/// The keys that are sampled in each run.
const SAMPLES: u64 = 64;

/// About how many of the raw bytes of `runs`, which are newest first, a merge of them would drop.
pub fn dead_bytes(runs: &[Run], seed: u64) -> u64 {
    let of_run = |place: usize| {
        let share = dead_share(runs[place].parts(), &runs[..place], seed);
        (runs[place].total(|part| part.raw_bytes) as f64 * share) as u64
    };
    (1..runs.len()).map(of_run).fold(0, u64::saturating_add)
}

/// About what share of the bytes of `parts` the `newer` runs overwrite or delete.
pub fn dead_share(parts: &[Part], newer: &[Run], seed: u64) -> f64 {
    let bytes = parts.iter().map(|part| part.raw_bytes as f64).sum::<f64>();
    let middles = (0..SAMPLES).map(|number| bytes * (number as f64 + 0.5) / SAMPLES as f64);
    let is_hidden = |key: &Vec<u8>| newer.iter().any(|run| knows(run, key, seed));
    middles.filter_map(|at| key_at(parts, at)).filter(is_hidden).count() as f64 / SAMPLES as f64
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

fn knows(run: &Run, key: &[u8], seed: u64) -> bool {
    let reader = run.part_for(key).and_then(|part| part.reader.as_ref().ok());
    reader.is_some_and(|it| {
        it.get(KeyHash::new(key, seed), key, None).is_ok_and(|it| it != Found::Absent)
    })
}
