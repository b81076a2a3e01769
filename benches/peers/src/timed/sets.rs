//! Sets of random 64-bit numbers: with keys against fst, and keyless against a binary fuse filter.

use super::*;
use crate::report::{Metric, Report, condition, grouped, metric};
use crate::stores::{FST, OURS};
use anyhow::{Context, anyhow, ensure};
use durans::internals::{SplitMix, mix};
use durans::{Answer, BuildOptions, Set, SetBuilder};
use std::fs::File;
use std::io::BufWriter;
use std::path::Path;
use xorf::{BinaryFuse32, Filter};

pub const XORF: &str = "xorf";

const BUILD: Metric = metric("With keys: build", "s");
const SIZE: Metric = metric("With keys: size", "bits a key");
const HIT: Metric = metric("With keys: hit", "ns");
const MISS: Metric = metric("With keys: miss", "ns");
const KEYLESS_BUILD: Metric = metric("Keyless: build", "s");
const KEYLESS_SIZE: Metric = metric("Keyless: size", "bits a key");
const KEYLESS_HIT: Metric = metric("Keyless: hit in a batch", "ns");
const KEYLESS_MISS: Metric = metric("Keyless: miss in a batch", "ns");

const HUGE: Metric = condition("With keys: mapped in huge pages", "%");
const KEYLESS_HUGE: Metric = condition("Keyless: mapped in huge pages", "%");

/// Counts the keys that a set says it has.
type Count = Box<dyn Fn(&[u64]) -> Result<usize>>;

/// Opens a set that was built.
type Open = Box<dyn FnOnce(&Path) -> Result<Count>>;

/// Builds a set at a path, and gives its size in bytes and the way to open it.
type Build = fn(&[u64], &Path) -> Result<(u64, Open)>;

const WITH_KEYS: [Metric; 5] = [BUILD, SIZE, HIT, MISS, HUGE];
const KEYLESS: [Metric; 5] = [KEYLESS_BUILD, KEYLESS_SIZE, KEYLESS_HIT, KEYLESS_MISS, KEYLESS_HUGE];

const SETS: [(&str, [Metric; 5], Build); 4] = [
    (OURS, WITH_KEYS, ours),
    (FST, WITH_KEYS, fst),
    (OURS, KEYLESS, keyless),
    (XORF, KEYLESS, fuse),
];

pub fn run(run: &Run, report: &mut Report) -> Result<()> {
    let (count, asked) = (run.scaled(10_000_000), run.scaled(500_000));
    let keys: Vec<u64> = (0..count).map(mix).collect();
    let mut sets = Vec::new();
    for (number, (name, metrics, build)) in SETS.into_iter().enumerate() {
        let mut built = None;
        for round in slow_rounds(run).filter(|_| run.wants(name)) {
            let dir = run.folder(&format!("set-{number}-{round}"))?;
            let start = Instant::now();
            let (size, open) = build(&keys, &dir.join("set")).context(name)?;
            report.add(metrics[0], name, start.elapsed().as_secs_f64());
            report.add(metrics[1], name, size as f64 * 8.0 / count as f64);
            built = Some((dir, open));
        }
        if let Some((dir, open)) = built {
            crate::huge_pages::recache(&dir)?;
            sets.push((name, metrics, open(&dir.join("set"))?, dir));
        }
    }

    // The first round maps the pages, and does not count.
    for round in 0..=run.rounds() {
        let mut random = SplitMix::new(round);
        let hits: Vec<u64> = (0..asked).map(|_| mix(random.below(count))).collect();
        let misses: Vec<u64> = (0..asked).map(|n| mix(count + round * asked + n)).collect();
        for (name, metrics, set, dir) in run.turns(round, &sets) {
            // At an error of 2⁻³², one false positive may turn up; two in a round would not.
            let false_positives = usize::from(*metrics == KEYLESS);
            let expected = [hits.len()..=hits.len(), 0..=false_positives];
            for ((metric, keys), expected) in
                metrics[2..4].iter().zip([&hits, &misses]).zip(expected)
            {
                let time = nanoseconds_each(asked, || {
                    let found = set(keys)?;
                    ensure!(expected.contains(&found), "{name}: {}: {found} found", metric.label);
                    Ok(())
                })?;
                if round > 0 {
                    report.add(*metric, name, time);
                }
            }
            if round > 0 {
                add_huge_share(report, metrics[4], name, dir)?;
            }
        }
    }
    report.caption(
        &format!("Sets of {} random `u64`", grouped(count)),
        "A build starts from unsorted keys, and ends with a synced file; xorf's `BinaryFuse32` \
         stays in memory. The files are read into huge pages before the lookups. \
         Both keyless sets have an error of 2⁻³².",
    );
    Ok(())
}

/// Builds a durans set of `keys`, and opens it.
pub fn build(keys: impl Iterator<Item = u64>, path: &Path, keyless: bool) -> Result<Set> {
    let mut builder = SetBuilder::with_options(path, BuildOptions::new().keyless(keyless));
    for key in keys {
        builder.insert_u64(key)?;
    }
    builder.finish()?;
    Ok(Set::open(path)?)
}

/// How many of `keys` are in `set`, asked one at a time.
pub fn count_members(set: &Set, keys: &[u64]) -> Result<usize> {
    keys.iter().try_fold(0, |found, &key| Ok(found + usize::from(set.contains_u64(key)?)))
}

fn ours(keys: &[u64], path: &Path) -> Result<(u64, Open)> {
    build(keys.iter().copied(), path, false)?;
    let open = |path: &Path| -> Result<Count> {
        let set = Set::open(path)?;
        Ok(Box::new(move |keys| count_members(&set, keys)))
    };
    Ok((path.metadata()?.len(), Box::new(open)))
}

fn keyless(keys: &[u64], path: &Path) -> Result<(u64, Open)> {
    build(keys.iter().copied(), path, true)?;
    Ok((path.metadata()?.len(), Box::new(open_keyless)))
}

fn open_keyless(path: &Path) -> Result<Count> {
    let set = Set::open(path)?;
    let count = move |keys: &[u64]| {
        let (mut found, mut batch) = (0, Vec::new());
        for keys in keys.chunks(1000) {
            batch.clear();
            batch.extend(keys.iter().map(|key| key.to_be_bytes()));
            for answer in set.query_many(&batch) {
                ensure!(!matches!(answer, Answer::Unknown), "a healthy set said unknown");
                found += usize::from(!matches!(answer, Answer::No));
            }
        }
        Ok(found)
    };
    Ok(Box::new(count))
}

fn fst(keys: &[u64], path: &Path) -> Result<(u64, Open)> {
    let mut keys = keys.to_vec();
    keys.sort_unstable();
    let mut builder = fst::SetBuilder::new(BufWriter::with_capacity(1 << 20, File::create(path)?))?;
    builder.extend_iter(keys.iter().map(|key| key.to_be_bytes()))?;
    builder.into_inner()?.into_inner()?.sync_all()?;
    Ok((path.metadata()?.len(), Box::new(open_fst)))
}

fn open_fst(path: &Path) -> Result<Count> {
    // SAFETY: the file is in this run's own folder, and is not written again.
    let set = fst::Set::new(unsafe { memmap2::Mmap::map(&File::open(path)?)? })?;
    let count =
        move |keys: &[u64]| Ok(keys.iter().filter(|k| set.contains(k.to_be_bytes())).count());
    Ok(Box::new(count))
}

fn fuse(keys: &[u64], _: &Path) -> Result<(u64, Open)> {
    let filter = BinaryFuse32::try_from(keys).map_err(|reason| anyhow!(reason))?;
    let size = 4 * filter.len() as u64;
    let count: Count =
        Box::new(move |keys| Ok(keys.iter().filter(|key| filter.contains(key)).count()));
    Ok((size, Box::new(|_| Ok(count))))
}
