//! What the membership blocks get wrong, and what queries cost.

use crate::common::seed;
use crate::damage::zero;
use crate::sample::{KINDS, Sample, key};
use durans::internals::{Access, FileSystem, Lock, OsFileSystem, Source, SplitMix, WritableFile};
use durans::{Answer, BuildOptions, Kind, OpenOptions, Segment, Set, probe_count};
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

#[test]
fn false_positives_match_the_stated_error() {
    for (keys, error) in [(300_000, 0.4), (300_000, 0.01), (100_000, 0.001)] {
        let sample =
            Sample::with(Kind::KeylessSet, keys, BuildOptions::new().seed(seed()).error(error));
        let set = Set::open(&sample.path).unwrap();
        assert!(set.error() <= error && set.error() > error * 0.7, "{:?}", sample.info);
        let strangers: Vec<_> = (keys..keys + 2_000_000).map(key).collect();
        let passed =
            set.query_many(&strangers).iter().filter(|&&answer| answer != Answer::No).count();
        let expected = set.error() * strangers.len() as f64;
        println!("{passed} false positives, and {expected:.0} expected");
        // Five deviations of the count, and 2% for how full this one set's cells happen to be.
        assert!((passed as f64 - expected).abs() < 5.0 * expected.sqrt() + 0.02 * expected);
    }
}

#[test]
fn most_misses_cost_one_probe_and_a_keyless_hit_one_a_block() {
    let sample = Sample::new(Kind::KeylessSet, 200_000);
    let (set, start) = (Set::open(&sample.path).unwrap(), probe_count());
    assert!(
        (0..1000).all(|number| matches!(set.query(key(number)), Answer::Likely { error, .. } if error == set.error()))
    );
    assert_eq!(probe_count() - start, 1000 * u64::from(sample.info.blocks));
    let start = probe_count();
    assert!((200_000..201_000).all(|number| !set.contains(key(number)).unwrap()));
    assert!(probe_count() - start < 1300);
}

#[test]
fn a_lost_cell_costs_about_one_line_and_then_is_cached() {
    let sample = Sample::new(Kind::Table, 60_000);
    let path = sample.put(&zero(&sample.bytes, 0.01, &mut SplitMix::new(seed())));
    let costs = |path: &Path, cache| {
        let table = durans::Table::open_with(path, &OpenOptions::new().cache(cache)).unwrap();
        let cost = |number: u64| {
            let before = probe_count();
            assert!(table.get(key(number % 20_000)).unwrap().is_some());
            probe_count() - before
        };
        (0..40_000).map(cost).collect::<Vec<_>>()
    };
    let (healthy, uncached, cached) =
        (costs(&sample.path, 0), costs(&path, 0), costs(&path, 16 << 20));
    let extra = healthy.iter().zip(&uncached).map(|(&healthy, it)| it.saturating_sub(healthy));
    let mut extra: Vec<u64> = extra.filter(|&extra| extra > 0).collect();
    extra.sort_unstable();
    // A record that starts in a lost cell most often runs on into the next, in the same page.
    let mean = extra.iter().sum::<u64>() as f64 / extra.len() as f64;
    assert!(extra.len() > 300 && extra[extra.len() / 3] <= 15 && mean < 25.0, "{mean}");
    assert_eq!(cached[20_000..], healthy[20_000..]);
}

/// The real files, with a count of the bytes that are read.
#[derive(Debug)]
struct Counting<T>(T, Arc<AtomicU64>);

impl Source for Counting<Arc<dyn Source>> {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.1.fetch_add(buffer.len() as u64, Ordering::Relaxed);
        self.0.read_at(offset, buffer)
    }
}

/// Anything but reading panics.
impl FileSystem for Counting<OsFileSystem> {
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn Source>> {
        Ok(Arc::new(Counting(self.0.open(path, access)?, self.1.clone())))
    }
    fn create(&self, _: &Path) -> io::Result<Box<dyn WritableFile>> {
        unreachable!()
    }
    fn scratch(&self, _: &Path) -> io::Result<Box<dyn WritableFile>> {
        unreachable!()
    }
    fn rename(&self, _: &Path, _: &Path) -> io::Result<()> {
        unreachable!()
    }
    fn remove(&self, _: &Path) -> io::Result<()> {
        unreachable!()
    }
    fn create_dir(&self, _: &Path) -> io::Result<()> {
        unreachable!()
    }
    fn list(&self, _: &Path) -> io::Result<Vec<std::ffi::OsString>> {
        unreachable!()
    }
    fn sync_dir(&self, _: &Path) -> io::Result<()> {
        unreachable!()
    }
    fn lock(&self, _: &Path) -> io::Result<Lock> {
        unreachable!()
    }
}

#[test]
fn opening_reads_24_stamps_whatever_the_size_and_reading_writes_nothing() {
    for (kind, keys) in KINDS.into_iter().flat_map(|kind| [(kind, 0), (kind, 100_000)]) {
        let (sample, bytes) = (Sample::new(kind, keys), Arc::new(AtomicU64::new(0)));
        let options =
            OpenOptions::new().file_system(Arc::new(Counting(OsFileSystem, bytes.clone())));
        let segment = Segment::open_with(&sample.path, &options).unwrap();
        assert_eq!(bytes.load(Ordering::Relaxed), 24 * 64);
        assert_eq!(sample.ask(&segment, 100).unanswered, 0);
        assert!(segment.repair(&<_>::default()).unwrap().is_healthy());
    }
}
