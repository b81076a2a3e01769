//! What looking after itself costs a store, and what it saves: `cargo bench --bench upkeep`.
//!
//! It prints Markdown. Bytes written are those that Linux counts for the process, so the temporary
//! folder must be on a disk. Arguments choose among `queues`, `speed`, `sensor`, `visits` and `small`.

use durans::internals::{SplitMix, mix};
use durans::{Keyspace, Progress, Result, Store, StoreOptions};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

const MIB: f64 = (1 << 20) as f64;

fn main() -> Result<()> {
    let named = Vec::from_iter(std::env::args().skip(1).filter(|it| !it.starts_with('-')));
    type Section = fn() -> Result<()>;
    let all: [(&str, Section); 5] = [
        ("queues", queues),
        ("speed", speed),
        ("sensor", sensor),
        ("visits", visits),
        ("small", small),
    ];
    let mut wanted =
        all.into_iter().filter(|(name, _)| named.is_empty() || named.iter().any(|it| it == name));
    wanted.try_for_each(|(_, section)| section())
}

fn folder() -> tempfile::TempDir {
    tempfile::tempdir().expect("a temporary folder")
}

fn open(path: &Path, options: &StoreOptions) -> Result<(Store, Keyspace)> {
    let store = Store::open_with(path, options)?;
    store.keyspace("default").map(|data| (store, data))
}

fn buffered() -> StoreOptions {
    StoreOptions::new().buffered(true)
}

fn key(high: u64, low: u64) -> [u8; 16] {
    (u128::from(high) << 64 | u128::from(low)).to_be_bytes()
}

/// So many words that do not compress.
fn value(seed: u64, words: u64) -> Vec<u8> {
    (0..words).flat_map(|word| mix(seed << 16 | word).to_le_bytes()).collect()
}

fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

fn bytes_in(path: &Path) -> f64 {
    let files = path.read_dir().into_iter().flatten().flatten();
    files.flat_map(|file| file.metadata()).map(|file| file.len() as f64).sum()
}

fn bytes_written() -> f64 {
    let io = std::fs::read_to_string("/proc/self/io").expect("Linux's counts");
    let count = io.lines().find_map(|line| line.strip_prefix("write_bytes: ")?.parse().ok());
    count.expect("a count of bytes written")
}

fn pop(data: &Keyspace, prefix: &[u8]) -> Result<()> {
    data.delete(data.prefix(prefix).next().expect("a job")?.0)
}

/// Each starts with as many records as it has steps, and takes one away at each.
fn queues() -> Result<()> {
    type Step = fn(&Keyspace, u64, u64) -> Result<()>;
    let works: [(&str, Step); 3] = [
        ("A priority queue", |data, step, steps| {
            let urgent = key(mix(step) % (1 + step * 100 / steps), mix(!step) % (steps / 100));
            data.put([&urgent[..], &step.to_be_bytes()].concat(), "job")?;
            pop(data, &[]).and_then(|()| pop(data, &[]))
        }),
        ("100 queues by prefix", |data, step, _| pop(data, &(step % 100).to_be_bytes())),
        ("`delete_range` on 100 series", |data, step, _| {
            let deleted = data.delete_range(key(step % 100, 0)..=key(step % 100, step / 100))?;
            assert_eq!(deleted, 1);
            Ok(())
        }),
    ];
    println!(
        "| Work | µs a step, in 30,000 | In 300,000 | Time for ten times the work |\n|---|--:|--:|--:|"
    );
    for (name, work) in works {
        let mut times = [Vec::new(), Vec::new()];
        for (at, steps) in [30_000, 300_000].into_iter().enumerate().cycle().take(6) {
            let dir = folder();
            let (_store, data) = open(dir.path(), &buffered())?;
            (0..steps).try_for_each(|n| data.put(key(n % 100, n / 100), value(n, 4)))?;
            let start = Instant::now();
            (0..steps).try_for_each(|step| work(&data, step, steps))?;
            times[at].push(start.elapsed().as_secs_f64() * 1e6 / steps as f64);
        }
        let [few, many] = times.map(median);
        println!("| {name} | {few:.1} | {many:.1} | {:.1}× |", 10.0 * many / few);
    }
    Ok(())
}

/// Gets on every core from a store of two million records, with upkeep and without, in turn.
fn speed() -> Result<()> {
    const RECORDS: u64 = 2_000_000;
    let dir = folder();
    let (store, data) = open(dir.path(), &buffered())?;
    let mut load = data.ingest()?;
    load.extend((0..RECORDS).map(|n| (key(mix(n), n), value(n, 12))))?;
    load.finish(&Progress::default()).and_then(|_| store.close())?;
    let clock = Arc::new(AtomicU64::new(0));
    let kinds = ["No upkeep", "Upkeep", "Upkeep that is a month behind"];
    let mut rates = [Vec::new(), Vec::new(), Vec::new()];
    for kind in (0..3).cycle().take(21) {
        let days = clock.clone();
        let options = buffered().threads(kind > 0);
        let now = move || Duration::from_secs(days.load(Relaxed) * 24 * 3600);
        let (store, data) =
            open(dir.path(), &if kind == 2 { options.clock(now) } else { options })?;
        clock.fetch_add(30, Relaxed);
        let gets = |seed| {
            let (start, mut random, mut count) = (Instant::now(), SplitMix::new(seed), 0.0);
            while start.elapsed() < Duration::from_secs(3) {
                let keys = (0..1000).map(|_| random.below(RECORDS)).map(|n| key(mix(n), n));
                assert!(keys.into_iter().all(|key| data.contains(key).unwrap_or(false)));
                count += 1000.0;
            }
            count / start.elapsed().as_secs_f64()
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from) as u64;
        rates[kind].push(std::thread::scope(|scope| {
            let threads = Vec::from_iter((0..cores).map(|seed| scope.spawn(move || gets(seed))));
            threads.into_iter().map(|thread| thread.join().expect("no wrong answer")).sum()
        }));
        store.abandon();
        dir.path().read_dir().into_iter().flatten().flatten().for_each(|file| {
            if file.path().extension().is_some_and(|it| it == "place") {
                drop(std::fs::remove_file(file.path()));
            }
        });
    }
    println!("\n| Gets on every core | Millions a second |\n|---|--:|");
    for (name, rates) in kinds.into_iter().zip(rates) {
        println!("| {name} | {:.2} |", median(rates) / 1e6);
    }
    Ok(())
}

/// A day of synced commits of 16 + 32 bytes, one a second, by a clock that is moved on.
fn sensor() -> Result<()> {
    println!("\n| A day of one commit a second | MiB written | Flushes |\n|---|--:|--:|");
    for has_upkeep in [false, true] {
        let (dir, clock) = (folder(), Arc::new(AtomicU64::new(0)));
        let (seconds, options) = (clock.clone(), StoreOptions::new().threads(false));
        let (store, data) =
            open(dir.path(), &options.clock(move || Duration::from_secs(seconds.load(Relaxed))))?;
        let before = bytes_written();
        for second in 0..24 * 3600 {
            data.put(key(0, second), value(second, 4))?;
            if has_upkeep {
                clock.store(second, Relaxed);
                store.do_upkeep();
            }
        }
        let name = if has_upkeep { "With upkeep" } else { "Without" };
        let (written, flushes) = ((bytes_written() - before) / MIB, store.statistics().flushes);
        println!("| {name} | {written:.0} | {flushes} |");
    }
    Ok(())
}

/// Three quarters of 400 MB are deleted by a process that is killed, and then come short visits.
fn visits() -> Result<()> {
    const RECORDS: u64 = 400_000;
    let dir = folder();
    let (store, data) = open(dir.path(), &buffered().auto_compact(false))?;
    let mut load = data.ingest()?;
    load.extend((0..RECORDS).map(|n| (key(0, n), value(n, 123))))?;
    load.finish(&Progress::default())?;
    (0..RECORDS).filter(|n| !mix(*n).is_multiple_of(4)).try_for_each(|n| data.delete(key(0, n)))?;
    store.abandon();
    println!("\n| Three quarters of 400 MB are deleted | MiB | Longest visit, s |\n|---|--:|--:|");
    println!("| At first | {:.0} | |", bytes_in(dir.path()) / MIB);
    let mut longest = Duration::ZERO;
    for visit in 1..=100 {
        let start = Instant::now();
        open(dir.path(), &StoreOptions::new())?.1.put(key(1, visit), "")?;
        longest = longest.max(start.elapsed());
        if [1, 3, 100].contains(&visit) {
            let (size, time) = (bytes_in(dir.path()) / MIB, std::mem::take(&mut longest));
            println!("| After visit {visit} | {size:.0} | {:.2} |", time.as_secs_f64());
        }
    }
    Store::open(dir.path())?.compact(&Progress::default())?;
    println!("| After `compact` | {:.0} | |", bytes_in(dir.path()) / MIB);
    Ok(())
}

fn small() -> Result<()> {
    let dir = folder();
    let store = Store::open_with(dir.path(), &buffered())?;
    for number in 0..1000 {
        let keyspace = store.keyspace(&number.to_string())?;
        (0..10).try_for_each(|n| keyspace.put(key(0, n), value(10 * number + n, 11)))?;
    }
    store.close()?;
    println!("\n1 MB in 1,000 keyspaces takes {:.1} MiB.", bytes_in(dir.path()) / MIB);
    Ok(())
}
