//! Lookups in runs that a forged page cannot mislead, for deciding that a tombstone may go.

use super::{FileId, Run};
use crate::segment::{Found, KeyHash, Reader};

/// Runs that are asked for ascending keys.
pub struct CheckedRuns<'a> {
    runs: &'a [Run],
    seed: u64,
    /// For each run, the part that was last asked, and its paranoid reader if it has a hash tree.
    asked: Vec<Option<(FileId, Option<Reader>)>>,
}

impl<'a> CheckedRuns<'a> {
    pub fn new(runs: &'a [Run], seed: u64) -> CheckedRuns<'a> {
        CheckedRuns { runs, seed, asked: runs.iter().map(|_| None).collect() }
    }

    /// Whether any run has a record of `key`, or cannot prove that it has none.
    pub fn may_know(&mut self, key: &[u8]) -> bool {
        let hash = KeyHash::new(key, self.seed);
        self.runs.iter().zip(&mut self.asked).any(|(run, asked)| {
            let Some(part) = run.part_for(key) else { return false };
            let Ok(plain) = &part.reader else { return true };
            asked.take_if(|(file, _)| *file != part.file);
            let (_, paranoid) = asked.get_or_insert_with(|| (part.file, plain.to_paranoid()));
            let reader = paranoid.as_ref().unwrap_or(plain);
            !matches!(reader.get(hash, key, None), Ok(Found::Absent))
        })
    }
}
