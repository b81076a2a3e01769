//! Stores that are loaded in bulk, and then read.

use super::*;
use crate::report::{Metric, Report, grouped, metric};
use crate::stores::{Engine, Mode, Store};
use crate::system;
use crate::workload::{self, Lookups};
use anyhow::Context;
use std::path::Path;

pub const LOAD: Metric = metric("Bulk load", "s");
const SIZE: Metric = metric("Size on disk", "× raw");
pub const HIT: Metric = metric("Hit", "ns");
const TAIL: Metric = metric("Hit, 99.9th percentile", "ns");
pub const BATCHED: Metric = metric("Hit in a batch of 1,000", "ns");
pub const MISS: Metric = metric("Miss", "ns");
pub const TWO_THREADS: Metric = metric("Hit, two threads together", "ns");
pub const SCAN: Metric = metric("Scan", "ns a record");
const OPEN: Metric = metric("Open and first get, warm", "ms");
const COLD_OPEN: Metric = metric("Cold open", "pages read");
const COLD_GET: Metric = metric("Cold get", "pages read");

pub fn run(run: &Run, report: &mut Report) -> Result<()> {
    let (count, gets) = (run.scaled(RECORDS), run.scaled(LOOKUPS));
    let records: Vec<_> = workload::records(0..count).collect();
    let mut loaded = Vec::new();
    for engine in run.engines() {
        for _ in slow_rounds(run) {
            let store = (engine.open)(&run.folder(engine.name)?, Mode::Synced)?;
            report.add(LOAD, engine.name, seconds(|| store.load(&records)).context(engine.name)?);
        }
        let dir = run.dir.path().join(engine.name);
        let size = system::size_on_disk(&dir)? as f64;
        report.add(SIZE, engine.name, size / (count * RECORD_BYTES) as f64);
        loaded.push((engine, dir));
    }
    drop(records);

    let mut stores = Vec::new();
    for (engine, dir) in &loaded {
        let store = (engine.open)(dir, Mode::Read)?;
        // Fill the caches, and map the pages.
        workload::scan(&*store, count).context(engine.name)?;
        two_threads(&*store, [0, 1].map(|seed| Lookups::hits(count, gets, !seed)).each_ref())?;
        Lookups::misses(gets, 1 << 20).get(&*store)?;
        stores.push((engine.name, store));
    }
    system::wait_until_idle();
    for round in 0..run.rounds() {
        let [single, batched, timed, first, second] =
            [0, 1, 2, 3, 4].map(|part| Lookups::hits(count, gets, 5 * round + part));
        let misses = Lookups::misses(gets, round);
        for (name, store) in &stores {
            let store = &**store;
            let mut time = |metric, count, work: &dyn Fn() -> Result<()>| {
                report.add(metric, name, nanoseconds_each(count, work).context(*name)?);
                anyhow::Ok(())
            };
            time(HIT, gets, &|| single.get(store))?;
            time(TWO_THREADS, 2 * gets, &|| two_threads(store, [&first, &second]))?;
            time(BATCHED, gets, &|| batched.get_batched(store))?;
            time(MISS, gets, &|| misses.get(store))?;
            if round < 3 {
                time(SCAN, count, &|| workload::scan(store, count))?;
                let mut times = Vec::new();
                timed.time_each(store, &mut times)?;
                report.add(TAIL, name, crate::report::quantile(&mut times, 0.999));
            }
        }
    }
    drop(stores);

    for (engine, dir) in &loaded {
        open_and_read_cold(run, report, engine, dir, count).context(engine.name)?;
    }
    report.print(
        &format!("Reading {} records of 16 + 100 bytes", grouped(count)),
        &format!(
            "Medians of {} rounds of {} gets; of up to three scans and loads. A load starts from \
             unsorted records in memory, and ends when they are durable. A cold get is the mean of \
             the first 200 after the page cache is emptied.",
            run.rounds(),
            grouped(gets)
        ),
    );
    Ok(())
}

fn two_threads(store: &dyn Store, [first, second]: [&Lookups; 2]) -> Result<()> {
    std::thread::scope(|scope| {
        let other = scope.spawn(|| second.get(store));
        first.get(store).and(other.join().expect("a reader panicked"))
    })
}

fn open_and_read_cold(
    run: &Run,
    report: &mut Report,
    engine: &Engine,
    dir: &Path,
    count: u64,
) -> Result<()> {
    for round in 0..run.rounds() {
        let (lookup, start) = (Lookups::hits(count, 1, round), Instant::now());
        let store = (engine.open)(dir, Mode::Read)?;
        lookup.get(&*store)?;
        report.add(OPEN, engine.name, start.elapsed().as_secs_f64() * 1e3);
    }
    system::evict(dir)?;
    let before = system::pages_read()?;
    let store = (engine.open)(dir, Mode::Cold)?;
    let opened = system::pages_read()?;
    Lookups::hits(count, 200, 0).get(&*store)?;
    // Nothing is counted on a file system that has no device.
    if system::pages_read()? > before {
        report.add(COLD_OPEN, engine.name, opened - before);
        report.add(COLD_GET, engine.name, (system::pages_read()? - opened) / 200.0);
    }
    Ok(())
}
