//! Stores that are loaded in bulk, and then read.

use super::*;
use crate::report::{Metric, Report, condition, grouped, metric};
use crate::stores::{Engine, Mode, Store};
use crate::workload::{self, Load, Lookups};
use crate::{huge_pages, system};
use anyhow::Context;
use std::path::{Path, PathBuf};

const LOAD: Metric = metric("Bulk load", "s");
const SIZE: Metric = metric("Size on disk", "× raw");
const HIT: Metric = metric("Hit", "ns");
const TAIL: Metric = metric("Hit, 99.9th percentile", "ns");
const BATCHED: Metric = metric("Hit in a batch of 1,000", "ns");
const MISS: Metric = metric("Miss", "ns");
const FLOOR: Metric = metric("Floor", "ns");
const TWO_THREADS: Metric = metric("Hit, two threads together", "ns");
const SCAN: Metric = metric("Scan", "ns a record");
const HIT_AS_LOADED: Metric = metric("Hit, as the load left the page cache", "ns");
const HUGE_AS_LOADED: Metric = condition("Mapped in huge pages then", "%");
const OPEN: Metric = metric("Open and first get, warm", "ms");
const COLD_OPEN: Metric = metric("Cold open", "pages read");
const COLD_GET: Metric = metric("Cold get", "pages read");

pub fn run(run: &Run, report: &mut Report) -> Result<()> {
    let (count, gets) = (run.scaled(RECORDS), run.scaled(LOOKUPS));
    let records: Vec<_> = workload::records(0..count).collect();
    let engines = run.engines();
    for engine in run.turns(0, &engines) {
        for _ in slow_rounds(run) {
            let store = (engine.open)(&run.folder(engine.name)?, Mode::Synced)?;
            report.add(
                LOAD,
                engine.name,
                seconds(|| store.load(Load::Random(&records))).context(engine.name)?,
            );
        }
        let size = system::size_on_disk(&run.dir.path().join(engine.name))? as f64;
        report.add(SIZE, engine.name, size / (count * RECORD_BYTES) as f64);
    }
    drop(records);
    let loaded: Vec<_> = engines.iter().map(|&e| (e, run.dir.path().join(e.name))).collect();

    read_as_loaded(run, report, &loaded, count)?;
    read_warm(run, report, &loaded, count)?;
    for (engine, dir) in &loaded {
        open_and_read_cold(run, report, engine, dir, count).context(engine.name)?;
    }
    report.caption(
        &format!("Reading {} records of 16 + 100 bytes", grouped(count)),
        &format!(
            "Medians of {} rounds of {} gets; a run has up to three scans and loads. A load starts \
             from unsorted records in memory, and ends when they are durable. Stores that map \
             their files are timed as the load left the page cache, and for every other warm row \
             after the files were read into huge pages. A cold get is the mean of the first 200 \
             after the page cache is emptied.",
            run.rounds(),
            grouped(gets)
        ),
    );
    Ok(())
}

type Loaded = (&'static Engine, PathBuf);

/// What a program gets that loads a store and then reads it, with no care for the page cache.
fn read_as_loaded(run: &Run, report: &mut Report, loaded: &[Loaded], count: u64) -> Result<()> {
    let gets = run.scaled(LOOKUPS);
    let mut stores = Vec::new();
    for (engine, dir) in loaded.iter().filter(|(engine, _)| engine.maps_files) {
        stores.push((engine.name, dir, open_warm(run, engine, dir, count).context(engine.name)?));
    }
    for round in 0..run.rounds() {
        let hits = Lookups::hits(count, gets, round);
        for (name, dir, store) in run.turns(round, &stores) {
            lead_in(run, &**store, count, round)?;
            let time = nanoseconds_each(gets, || hits.get(&**store)).context(*name)?;
            report.add(HIT_AS_LOADED, name, time);
            add_huge_share(report, HUGE_AS_LOADED, name, dir)?;
        }
    }
    Ok(())
}

fn read_warm(run: &Run, report: &mut Report, loaded: &[Loaded], count: u64) -> Result<()> {
    let gets = run.scaled(LOOKUPS);
    let mut stores = Vec::new();
    for (engine, dir) in loaded {
        if engine.maps_files {
            huge_pages::recache(dir)?;
        }
        stores.push((engine.name, open_warm(run, engine, dir, count).context(engine.name)?));
        add_huge_share(report, HUGE, engine.name, dir)?;
    }
    memory::add_heap_share(report)?;
    let (probe, scans) = (memory::Probe::new(), slow_rounds(run).count() as u64);
    system::wait_until_idle();
    for round in 0..run.rounds() {
        let [single, batched, timed, first, second, floors] =
            [0, 1, 2, 3, 4, 5].map(|part| Lookups::hits(count, gets, 6 * round + part));
        let misses = Lookups::misses(gets, round);
        for (name, store) in run.turns(round, &stores) {
            let store = &**store;
            lead_in(run, store, count, round)?;
            let mut time = |metric, count, work: &dyn Fn() -> Result<()>| {
                report.add(metric, name, nanoseconds_each(count, work).context(*name)?);
                anyhow::Ok(())
            };
            time(HIT, gets, &|| single.get(store))?;
            time(TWO_THREADS, 2 * gets, &|| two_threads(store, [&first, &second]))?;
            time(BATCHED, gets, &|| batched.get_batched(store))?;
            time(MISS, gets, &|| misses.get(store))?;
            time(FLOOR, gets, &|| floors.floor(store))?;
            if round < scans {
                time(SCAN, count, &|| workload::scan(store, count))?;
                lead_in(run, store, count, round)?;
                let mut times = Vec::new();
                timed.time_each(store, &mut times)?;
                report.add(TAIL, name, crate::report::quantile(&mut times, 0.999));
            }
        }
        probe.measure(report)?;
    }
    Ok(())
}

/// Opens a store, fills its caches and maps its pages.
fn open_warm(run: &Run, engine: &Engine, dir: &Path, count: u64) -> Result<Box<dyn Store>> {
    let (store, gets) = ((engine.open)(dir, Mode::Read)?, run.scaled(LOOKUPS));
    workload::scan(&*store, count)?;
    two_threads(&*store, [0, 1].map(|seed| Lookups::hits(count, gets, !seed)).each_ref())?;
    Lookups::misses(gets, 1 << 20).get(&*store)?;
    Ok(store)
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
