//! The timed sections. Within a round the contenders take turns, so that drift falls on all.

pub mod codec;
pub mod degraded;
pub mod reads;
pub mod scaling;
pub mod sets;
pub mod writes;

use crate::Run;
use anyhow::Result;
use std::time::Instant;

/// The records in a store.
const RECORDS: u64 = 5_000_000;

/// The gets in a round.
const LOOKUPS: u64 = 200_000;

/// The raw bytes of a record.
const RECORD_BYTES: u64 = size_of::<crate::workload::Record>() as u64;

fn seconds(work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let start = Instant::now();
    work()?;
    Ok(start.elapsed().as_secs_f64())
}

fn nanoseconds_each(count: u64, work: impl FnOnce() -> Result<()>) -> Result<f64> {
    Ok(seconds(work)? * 1e9 / count as f64)
}

/// The rounds for work that takes seconds: three at most, and no more once five seconds are spent.
fn slow_rounds(run: &Run) -> impl Iterator<Item = u64> {
    let start = Instant::now();
    (0..run.rounds().min(3)).take_while(move |_| start.elapsed().as_secs() < 5)
}
