//! The timed sections. Within a round the contenders take turns, so that drift falls on all.

pub mod codec;
pub mod degraded;
mod memory;
pub mod reads;
pub mod real;
pub mod scaling;
pub mod sets;
pub mod small;
pub mod transactions;
pub mod typed;
pub mod writes;

use crate::Run;
use crate::report::{Metric, Report, condition};
use crate::stores::Store;
use crate::workload::Lookups;
use anyhow::Result;
use std::path::Path;
use std::time::Instant;

/// The records in a store.
pub const RECORDS: u64 = 5_000_000;

/// The gets in a round.
const LOOKUPS: u64 = 100_000;

const HUGE: Metric = condition("Mapped in huge pages", "%");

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
/// One is enough when whole runs repeat it.
fn slow_rounds(run: &Run) -> impl Iterator<Item = u64> {
    let start = Instant::now();
    let most = if run.arguments.runs > 1 { 1 } else { 3 };
    (0..run.rounds().min(most)).take_while(move |_| start.elapsed().as_secs() < 5)
}

/// Untimed gets at the start of a turn, which bring a store's index back into the processor's
/// caches after the others' turns. Their keys are not those of any timed round.
fn lead_in(run: &Run, store: &dyn Store, count: u64, round: u64) -> Result<()> {
    Lookups::hits(count, run.scaled(LOOKUPS / 2), 1 << 32 | round).get(store)
}

/// Reports the share in huge pages of the store in `dir`, if it maps its files.
fn add_huge_share(
    report: &mut Report,
    metric: Metric,
    who: &'static str,
    dir: &Path,
) -> Result<()> {
    if let Some(share) = crate::huge_pages::mapped_share(dir)? {
        report.add(metric, who, share);
    }
    Ok(())
}
