//! Real records, loaded in bulk and then read. Each peer compresses if it can.

use super::*;
use crate::real_data::{self, Data};
use crate::report::{figure, grouped, metric};
use crate::stores::{FILES, FST, Mode, OUR_FILE};
use crate::workload::Load;
use crate::{huge_pages, system};
use anyhow::{Context, ensure};
use durans::internals::SplitMix;

/// One set of records, and what is measured of it.
struct Set {
    read: fn() -> Result<Data>,
    size: Metric,
    load: Metric,
    hit: Metric,
    miss: Metric,
    floor: Metric,
    scan: Metric,
}

macro_rules! set {
    ($name:literal, $read:expr) => {
        Set {
            read: $read,
            size: metric(concat!($name, ": size"), "× raw"),
            load: metric(concat!($name, ": bulk load"), "ms"),
            hit: metric(concat!($name, ": hit"), "ns"),
            miss: metric(concat!($name, ": miss"), "ns"),
            floor: metric(concat!($name, ": floor"), "ns"),
            scan: metric(concat!($name, ": scan"), "ns a record"),
        }
    };
}

const WORDS: Set = set!("Words", real_data::words);
const PACKAGES: Set = set!("Packages", real_data::packages);
const VENDORS: Set = set!("Vendors", real_data::vendors);

type Records = [(Vec<u8>, Vec<u8>)];

pub fn run(run: &Run, report: &mut Report) -> Result<()> {
    let mut shapes = Vec::new();
    for set in [WORDS, PACKAGES, VENDORS] {
        // A missing package should not end a long run of other sections.
        let left_out = |error: &_| eprintln!("[{}: left out: {error:#}]", set.size.label);
        let Ok(data) = (set.read)().inspect_err(left_out) else { continue };
        let records = Vec::from_iter(data);
        let raw: usize = records.iter().map(|(key, value)| key.len() + value.len()).sum();
        measure(run, report, &set, &records, raw)?;
        let (count, mean) = (records.len() as u64, raw as f64 / records.len() as f64);
        shapes.push(format!("{} records of {} bytes", grouped(count), figure(mean)));
    }
    let note = format!(
        "In order: {}. Raw is the bytes of the keys and values. A load starts from shuffled records \
         in memory. A miss or a floor asks for a stored key with a byte added. Medians of {} \
         rounds of {} keys, with mapped files in huge pages.",
        shapes.join("; "),
        run.rounds(),
        grouped(run.scaled(LOOKUPS))
    );
    report.caption("Real data", &note);
    Ok(())
}

fn measure(run: &Run, report: &mut Report, set: &Set, records: &Records, raw: usize) -> Result<()> {
    let has_values = records.iter().any(|(_, value)| !value.is_empty());
    let mut engines = run.engines();
    let is_wanted = |name| name == OUR_FILE || run.wants(name) && !has_values;
    engines.extend(FILES.iter().filter(|file| is_wanted(file.name)));
    let mut shuffled = records.to_vec();
    SplitMix::new(1).shuffle(&mut shuffled);
    for round in 0..run.rounds().min(3) {
        for engine in run.turns(round, &engines) {
            let store = (engine.open)(&run.folder(engine.name)?, Mode::Real)?;
            let time = seconds(|| store.load(Load::Real(&shuffled))).context(engine.name)?;
            report.add(set.load, engine.name, time * 1e3);
        }
    }
    let mut stores = Vec::new();
    for engine in engines {
        let dir = run.dir.path().join(engine.name);
        report.add(set.size, engine.name, system::size_on_disk(&dir)? as f64 / raw as f64);
        if engine.maps_files {
            huge_pages::recache(&dir)?;
        }
        let store = (engine.open)(&dir, Mode::Real)?;
        read_all(&*store, records).context(engine.name)?;
        stores.push((engine.name, store));
    }
    system::wait_until_idle();
    let (count, whole) =
        (run.scaled(LOOKUPS), records.iter().map(|(k, v)| digest(k, v)).sum::<u64>());
    for round in 0..run.rounds() {
        let [lead_in, hits, misses, floors] = [(0, ""), (1, ""), (2, "\x01"), (3, "\x01")]
            .map(|(part, added)| Asked::new(records, count, added, 4 * round + part));
        for (name, store) in run.turns(round, &stores) {
            let store = &**store;
            let mut time = |metric, count, work: &dyn Fn() -> Result<()>| {
                report.add(metric, name, nanoseconds_each(count, work).context(*name)?);
                anyhow::Ok(())
            };
            lead_in.get(store, true)?;
            time(set.hit, count, &|| hits.get(store, true))?;
            time(set.miss, count, &|| misses.get(store, false))?;
            if *name != FST {
                time(set.floor, count, &|| floors.floor(store))?;
            }
            time(set.scan, records.len() as u64, &|| {
                let mut sum = 0;
                store.scan(&mut |key, value| sum += digest(key, value))?;
                if sum == whole { Ok(()) } else { anyhow::bail!("a scan gave other records") }
            })?;
        }
    }
    Ok(())
}

/// Compares every byte of every record, which also fills the store's caches.
fn read_all(store: &dyn Store, records: &Records) -> Result<()> {
    let (mut wanted, mut right) = (records.iter().chain(records), 0);
    let mut check = |key: &[u8], found: Option<&[u8]>| {
        right +=
            usize::from(wanted.next().is_some_and(|it| it.0 == key && Some(&it.1[..]) == found));
    };
    store.scan(&mut |key, value| check(key, Some(value)))?;
    store.get(&Vec::from_iter(records.iter().map(|(key, _)| &key[..])), &mut check)?;
    ensure!(right == 2 * records.len(), "only {right} reads of {} were right", 2 * records.len());
    Ok(())
}

/// Stands for a record in a timed check. It reads a byte of each cache line, as a caller would, and
/// needs no second copy of the record to compete for the cache.
#[inline]
fn digest(key: &[u8], value: &[u8]) -> u64 {
    let bytes = value.iter().step_by(64).chain(value.last()).chain(key.last());
    (key.len() << 20 | value.len()) as u64 + bytes.map(|&byte| u64::from(byte) << 8).sum::<u64>()
}

/// Stored keys at random, with something added to each, and the digests of their records.
struct Asked {
    bytes: Vec<u8>,
    ends: Vec<usize>,
    digests: Vec<u64>,
}

impl Asked {
    fn new(records: &Records, count: u64, added: &str, seed: u64) -> Asked {
        let (mut random, (bytes, ends, digests)) = (SplitMix::new(seed << 32), Default::default());
        let mut asked = Asked { bytes, ends, digests };
        for _ in 0..count {
            let (key, value) = &records[random.below(records.len() as u64) as usize];
            asked.bytes.extend(key.iter().chain(added.as_bytes()));
            asked.ends.push(asked.bytes.len());
            asked.digests.push(digest(key, value));
        }
        asked
    }

    fn keys(&self) -> Vec<&[u8]> {
        let starts = [&0].into_iter().chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.bytes[start..end]).collect()
    }

    fn get(&self, store: &dyn Store, are_stored: bool) -> Result<()> {
        let (mut wanted, mut right) = (self.digests.iter(), 0);
        store.get(&self.keys(), &mut |key, found| {
            let wanted = wanted.next().copied().filter(|_| are_stored);
            right += usize::from(found.map(|value| digest(key, value)) == wanted);
        })?;
        ensure!(right == self.digests.len(), "only {right} gets were right");
        Ok(())
    }

    fn floor(&self, store: &dyn Store) -> Result<()> {
        let (mut wanted, mut right) = (self.digests.iter(), 0);
        store.floor(&self.keys(), &mut |found| {
            right += usize::from(found.map(|(k, v)| digest(k, v)) == wanted.next().copied());
        })?;
        ensure!(right == self.digests.len(), "only {right} floors were right");
        Ok(())
    }
}
