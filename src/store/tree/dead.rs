//! Estimates how much of a run newer runs have overwritten or deleted.
//!
//! Counts of tombstones cannot tell, since a few of them may hide most of the bytes. So keys are
//! sampled by the room that their records take, and looked for in the newer runs.

use super::Run;
use crate::segment::{Found, KeyHash};

/// The keys that are sampled in each run.
const SAMPLES: u64 = 64;

/// About how many of the raw bytes of `runs`, which are newest first, a merge of them would drop.
pub fn dead_bytes(runs: &[Run], seed: u64) -> u64 {
    let of_run = |place: usize| {
        let is_hidden = |key: &Vec<u8>| runs[..place].iter().any(|newer| knows(newer, key, seed));
        let (run, bytes) = (&runs[place], runs[place].total(|part| part.raw_bytes));
        let middles = (0..SAMPLES).map(|number| bytes / (2 * SAMPLES) * (2 * number + 1));
        let hidden = middles.filter_map(|offset| key_at(run, offset)).filter(is_hidden).count();
        bytes / SAMPLES * hidden as u64
    };
    (1..runs.len()).map(of_run).fold(0, u64::saturating_add)
}

/// The key of the record that is about `offset` raw bytes into the run.
fn key_at(run: &Run, mut offset: u64) -> Option<Vec<u8>> {
    for part in run.parts() {
        match offset.checked_sub(part.raw_bytes) {
            Some(rest) => offset = rest,
            None => {
                return part.reader.as_ref().ok()?.key_at(offset as f64 / part.raw_bytes as f64);
            }
        }
    }
    None
}

fn knows(run: &Run, key: &[u8], seed: u64) -> bool {
    let reader = run.part_for(key).and_then(|part| part.reader.as_ref().ok());
    reader.is_some_and(|it| {
        it.get(KeyHash::new(key, seed), key, None).is_ok_and(|it| it != Found::Absent)
    })
}
