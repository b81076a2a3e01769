//! Whether time and memory stay in bounds as durans grows. Each job has a process of its own, so
//! that its peak memory is its own, and makes its records as it goes.

use super::*;
use crate::report::{figure, grouped, header};
use crate::stores::{DURANS, Mode};
use crate::system::{self, with_peak_memory};
use crate::workload::{self, Lookups};
use anyhow::{bail, ensure};
use durans::internals::{SplitMix, mix};
use durans::{Progress, Store, StoreOptions};
use std::path::Path;
use std::process::Command;

/// The first argument of a child process.
pub const CHILD: &str = "--scaling-child";

pub fn sustained(run: &Run) -> Result<()> {
    println!("\n## Sustained writes in random order\n");
    spawn(run, "sustained", run.scaled(20_000_000))
}

pub fn large(run: &Run) -> Result<()> {
    println!("\n## Ten times the size\n");
    header(&["", "Build, s", "Peak memory, MiB", "Size, GiB", "Open, ms", "Hit, ns", "Miss, ns"]);
    spawn(run, "store", run.scaled(50_000_000))?;
    spawn(run, "table", run.scaled(50_000_000))?;
    spawn(run, "set", run.scaled(100_000_000))?;
    spawn(run, "keyless", run.scaled(100_000_000))?;
    println!("\nOne build each, with default options. Memory is anonymous memory, while building.");
    Ok(())
}

fn spawn(run: &Run, job: &str, count: u64) -> Result<()> {
    let mut command = Command::new(std::env::current_exe()?);
    // Huge pages would round up the memory that the job reports.
    command.env_remove(crate::huge_pages::TUNABLES);
    let status = command.args([CHILD, job, &count.to_string()]).arg(run.folder("job")?).status()?;
    ensure!(status.success(), "the {job} job failed: {status}");
    Ok(())
}

pub fn child(job: &str, count: u64, dir: &Path) -> Result<()> {
    match job {
        "sustained" => write_on(count, dir),
        "store" => large_store(count, dir),
        "table" => large_table(count, dir),
        "set" | "keyless" => large_set(count, dir, job == "keyless"),
        _ => bail!("no job {job:?}"),
    }
}

/// Writes in twenty steps, by single puts and by batches of 1,000 in turn.
fn write_on(count: u64, dir: &Path) -> Result<()> {
    let step = count / 20;
    let ((times, closing), peak) = with_peak_memory(|| {
        let store = Store::open_with(dir, &StoreOptions::new().buffered(true))?;
        let keyspace = store.keyspace(Store::DEFAULT_KEYSPACE)?;
        let mut times = [Vec::new(), Vec::new()];
        for number in 0..20 {
            let (start, end) = (number * step, (number + 1) * step);
            let time = seconds(|| {
                for first in (start..end).step_by(1000) {
                    let mut records = workload::records(first..end.min(first + 1000));
                    if number % 2 == 0 {
                        records.try_for_each(|(key, value)| keyspace.put(key, value))?;
                    } else {
                        let mut batch = store.batch();
                        records.try_for_each(|(key, value)| batch.put(&keyspace, key, value))?;
                        batch.commit()?;
                    }
                }
                Ok(store.sync()?)
            })?;
            times[number as usize % 2].push(time * 1e6 / step as f64);
        }
        Ok((times, seconds(|| Ok(store.close()?))?))
    })?;
    let store = (DURANS.open)(dir, Mode::Read)?;
    workload::scan(&*store, 20 * step)?;
    let hit = warm_time(|seed| Lookups::hits(20 * step, 100_000, seed), |l| l.get(&*store))?;

    let tenths: Vec<String> = (1..=10).map(|tenth| format!("{tenth}0%")).collect();
    header(&[vec!["Seconds a million, up to"], tenths.iter().map(|t| &t[..]).collect()].concat());
    for (how, times) in ["Puts", "Batches of 1,000"].into_iter().zip(&times) {
        println!(
            "| {how} | {} |",
            times.iter().map(|&t| figure(t)).collect::<Vec<_>>().join(" | ")
        );
    }
    println!(
        "\n{} records, by puts and batches in turn, with a sync after each twentieth: {} s, and {} s \
         to close. Peak anonymous memory {peak} MiB. Then {}× raw on disk, and a hit takes {} ns.",
        grouped(20 * step),
        figure(times.iter().flatten().sum::<f64>() * step as f64 / 1e6),
        figure(closing),
        figure(system::size_on_disk(dir)? as f64 / (20 * step * RECORD_BYTES) as f64),
        figure(hit)
    );
    Ok(())
}

/// The nanoseconds that each of 100,000 lookups takes, after five such rounds to map the pages.
fn warm_time<T>(make: impl Fn(u64) -> T, ask: impl Fn(&T) -> Result<()>) -> Result<f64> {
    (1..=5).try_for_each(|seed| ask(&make(seed)))?;
    let lookups = make(0);
    nanoseconds_each(100_000, || ask(&lookups))
}

fn print_row(
    what: String,
    built: (f64, u64),
    dir: &Path,
    [open, hit, miss]: [f64; 3],
) -> Result<()> {
    let size = system::size_on_disk(dir)? as f64 / f64::from(1 << 30);
    let figures = [built.0, built.1 as f64, size, open * 1e3, hit, miss].map(figure);
    println!("| {what} | {} |", figures.join(" | "));
    Ok(())
}

fn large_store(count: u64, dir: &Path) -> Result<()> {
    let load = || {
        let store = Store::open(dir)?;
        let mut ingestion = store.keyspace(Store::DEFAULT_KEYSPACE)?.ingest()?;
        workload::records(0..count).try_for_each(|(key, value)| ingestion.put(key, value))?;
        ingestion.finish(&Progress::default())?;
        Ok(store.close()?)
    };
    let (built, start) = (with_peak_memory(|| seconds(load))?, Instant::now());
    let store = (DURANS.open)(dir, Mode::Read)?;
    let open = start.elapsed().as_secs_f64();
    workload::scan(&*store, count)?;
    let hit = warm_time(|seed| Lookups::hits(count, 100_000, seed), |l| l.get(&*store))?;
    let miss = warm_time(|seed| Lookups::misses(100_000, seed), |l| l.get(&*store))?;
    print_row(format!("Store, {} records", grouped(count)), built, dir, [open, hit, miss])
}

/// The same records in one file, which passes 4 GiB.
fn large_table(count: u64, dir: &Path) -> Result<()> {
    let path = dir.join("table");
    let build = || {
        let mut builder = durans::TableBuilder::new(&path);
        workload::records(0..count).try_for_each(|(key, value)| builder.insert(key, value))?;
        Ok(builder.finish().map(drop)?)
    };
    let (built, start) = (with_peak_memory(|| seconds(build))?, Instant::now());
    let table = durans::Table::open(&path)?;
    let open = start.elapsed().as_secs_f64();
    let scanned = table.iter().try_fold(0, |seen, record| record.map(|_| seen + 1))?;
    ensure!(scanned == count, "a scan gave {scanned} records");
    let ask = |lookups: &Lookups, is_there: bool| {
        let mut value = Vec::new();
        lookups.keys.iter().try_for_each(|key| {
            ensure!(table.get_into(key, &mut value)? == is_there, "a wrong answer");
            ensure!(!is_there || value == workload::value(key), "a wrong value");
            Ok(())
        })
    };
    let hit = warm_time(|seed| Lookups::hits(count, 100_000, seed), |keys| ask(keys, true))?;
    let miss = warm_time(|seed| Lookups::misses(100_000, seed), |keys| ask(keys, false))?;
    print_row(format!("Table, {} records", grouped(count)), built, dir, [open, hit, miss])
}

fn large_set(count: u64, dir: &Path, keyless: bool) -> Result<()> {
    let path = dir.join("set");
    let build = || sets::build((0..count).map(mix), &path, keyless).map(drop);
    let (built, start) = (with_peak_memory(|| seconds(build))?, Instant::now());
    let set = durans::Set::open(&path)?;
    let open = start.elapsed().as_secs_f64();
    let time = |first: u64, expected: std::ops::RangeInclusive<usize>| {
        let keys = |seed| {
            let mut random = SplitMix::new(seed);
            (0..100_000).map(|_| mix(first + random.below(count))).collect::<Vec<u64>>()
        };
        warm_time(keys, |keys| {
            let found = sets::count_members(&set, keys)?;
            ensure!(expected.contains(&found), "{found} keys found, and not {expected:?}");
            Ok(())
        })
    };
    let times = [open, time(0, 100_000..=100_000)?, time(count, 0..=usize::from(keyless))?];
    let kind = if keyless { "Keyless set" } else { "Set with keys" };
    print_row(format!("{kind}, {} keys", grouped(count)), built, dir, times)
}
