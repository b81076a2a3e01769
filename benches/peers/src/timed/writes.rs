//! Stores that are written in random order.

use super::*;
use crate::report::{Metric, Report, condition, grouped, metric, quantile};
use crate::stores::{Mode, Store};
use crate::workload::{self, Lookups};
use crate::{huge_pages, system};
use anyhow::Context;

const WRITE: Metric = metric("Writes and a last sync", "s");
const SETTLE: Metric = condition("Background work after that", "s");
const SIZE: Metric = metric("Size on disk then", "× raw");
const HIT: Metric = metric("Hit, not compacted", "ns");
const MISS: Metric = metric("Miss, not compacted", "ns");
const COMPACT: Metric = metric("Full compaction beside a reader", "s");
const TAIL: Metric = metric("Hit meanwhile, 99.9th percentile", "ns");
const COMMIT: Metric = metric("Synced commit of one record", "µs");
const WRITTEN: Metric = metric("Written for each", "KiB");

pub fn in_batches(run: &Run, report: &mut Report) -> Result<()> {
    let (count, gets) = (run.scaled(RECORDS), run.scaled(LOOKUPS));
    let records: Vec<_> = workload::records(0..count).collect();
    let mut stores = Vec::new();
    for &engine in run.turns(0, &run.engines()) {
        let dir = run.folder(engine.name)?;
        let store = (engine.open)(&dir, Mode::Buffered)?;
        // A B-tree copies a page for each record of a small batch, so it is given large ones.
        let batch = if engine.log_structured { 1000 } else { records.len().div_ceil(5) };
        let write = || {
            records.chunks(batch).try_for_each(|batch| store.write(batch))?;
            store.sync()
        };
        report.add(WRITE, engine.name, seconds(write).context(engine.name)?);
        report.add(SETTLE, engine.name, system::wait_until_idle());
        let size = system::size_on_disk(&dir)? as f64;
        report.add(SIZE, engine.name, size / (count * RECORD_BYTES) as f64);
        // A B-tree is the same after it is opened again. A log-structured store may flush, so it
        // keeps the pages that its own writes left.
        let store = if engine.maps_files && !engine.log_structured {
            drop(store);
            huge_pages::recache(&dir)?;
            (engine.open)(&dir, Mode::Read)?
        } else {
            store
        };
        workload::scan(&*store, count).context(engine.name)?;
        Lookups::hits(count, gets, u64::MAX).get(&*store)?;
        add_huge_share(report, HUGE, engine.name, &dir)?;
        stores.push((engine, store));
    }
    drop(records);

    for round in 0..run.rounds() {
        let (hits, misses) = (Lookups::hits(count, gets, round), Lookups::misses(gets, round));
        for (engine, store) in run.turns(round, &stores) {
            lead_in(run, &**store, count, round)?;
            for (metric, lookups) in [(HIT, &hits), (MISS, &misses)] {
                let time = nanoseconds_each(gets, || lookups.get(&**store)).context(engine.name)?;
                report.add(metric, engine.name, time);
            }
        }
    }
    for (engine, store) in stores.into_iter().filter(|(engine, _)| engine.log_structured) {
        let (time, tail) = read_while_compacting(&*store, count).context(engine.name)?;
        report.add(COMPACT, engine.name, time);
        report.add(TAIL, engine.name, tail);
    }
    report.caption(
        &format!("Writing {} records in random order", grouped(count)),
        "Written once: log-structured stores in batches of 1,000, and B-trees in five batches. \
         Gets are medians, taken when background work has stopped. LMDB and SQLite are first read \
         into huge pages; durans keeps the page cache that its writes left.",
    );
    Ok(())
}

/// The seconds that a full compaction takes, and the 99.9th percentile of the gets during it.
fn read_while_compacting(store: &dyn Store, count: u64) -> Result<(f64, f64)> {
    std::thread::scope(|scope| {
        let compaction = scope.spawn(|| seconds(|| store.compact()));
        let mut times = Vec::new();
        while times.is_empty() || !compaction.is_finished() {
            Lookups::hits(count, 5000, times.len() as u64).time_each(store, &mut times)?;
        }
        Ok((compaction.join().expect("a compaction panicked")?, quantile(&mut times, 0.999)))
    })
}

pub fn commits(run: &Run, report: &mut Report) -> Result<()> {
    const COMMITS: u64 = 1000;
    let mut stores = Vec::new();
    for engine in run.engines() {
        stores.push((engine.name, (engine.open)(&run.folder(engine.name)?, Mode::Synced)?));
    }
    for round in 0..run.rounds() {
        let records: Vec<_> = workload::records(round * COMMITS..(round + 1) * COMMITS).collect();
        for (name, store) in run.turns(round, &stores) {
            let commit = || records.chunks(1).try_for_each(|record| store.write(record));
            let before = system::bytes_written()?;
            report.add(COMMIT, name, nanoseconds_each(COMMITS, commit).context(*name)? / 1e3);
            let written = system::bytes_written()? - before;
            report.add(WRITTEN, name, written as f64 / (1024 * COMMITS) as f64);
        }
    }
    for (name, store) in &stores {
        workload::scan(&**store, run.rounds() * COMMITS).context(*name)?;
    }
    report.caption("Synced commits", &format!("Medians of {} rounds of 1,000.", run.rounds()));
    Ok(())
}
