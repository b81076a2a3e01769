//! Whole copies, each too damaged to be read alone.

use crate::common::seed;
use crate::open;
use crate::sample::{KINDS, Sample};
use durans::internals::{PAGE_BYTES, SplitMix};
use durans::{BuildOptions, Kind, Profile, Progress};
use std::fs;
use std::path::PathBuf;
use tempfile::TempDir;

/// A segment's bytes, and its page numbers in a random order.
struct Original {
    dir: TempDir,
    bytes: Vec<u8>,
    shuffled: Vec<usize>,
}

impl Original {
    fn new(sample: Sample, profile: Profile) -> Original {
        let (dir, seed) = (TempDir::new().unwrap(), seed());
        let path = dir.path().join("original");
        sample.build(&path, BuildOptions::new().profile(profile).seed(seed)).unwrap();
        let bytes = fs::read(path).unwrap();
        let mut random = SplitMix::new(seed);
        let mut shuffled: Vec<usize> = (0..bytes.len() / PAGE_BYTES).collect();
        shuffled.sort_by_cached_key(|_| random.below(u64::MAX));
        Original { dir, bytes, shuffled }
    }

    /// A copy that has lost the pages from one percentage of the random order to another.
    fn copy(&self, from: usize, to: usize, fill: u8) -> PathBuf {
        let (mut bytes, pages) = (self.bytes.clone(), self.shuffled.len());
        for page in &self.shuffled[pages * from / 100..pages * to / 100] {
            bytes[page * PAGE_BYTES..][..PAGE_BYTES].fill(fill);
        }
        self.write(&format!("lost-{from}-{to}"), &bytes)
    }

    fn write(&self, name: &str, bytes: &[u8]) -> PathBuf {
        let path = self.dir.path().join(name);
        fs::write(&path, bytes).unwrap();
        path
    }

    #[track_caller]
    fn assert_joins(&self, sample: Sample, copies: &[PathBuf]) {
        let before: Vec<_> = copies.iter().map(|copy| fs::read(copy).unwrap()).collect();
        let segment = open(copies).unwrap();
        sample.assert_reads(&segment);
        let out = self.dir.path().join("joined");
        segment.repair_to(&out, &Progress::default()).unwrap();
        assert!(fs::read(out).unwrap() == self.bytes, "{sample:?}");
        assert!(copies.iter().map(|copy| fs::read(copy).unwrap()).eq(before));
    }
}

fn is_recoverable(copies: &[PathBuf]) -> bool {
    open(copies).unwrap().verify(&Progress::default()).unwrap().is_recoverable()
}

#[test]
fn two_copies_that_each_lost_a_different_35_percent_read_and_repair() {
    let sample = Sample { kind: Kind::Table, keys: 20_000 };
    let original = Original::new(sample, Profile::Standard);
    let first = original.copy(0, 35, 0);
    // No page is lost twice; then 12% are, as when the losses are independent.
    for second in [original.copy(35, 70, 0xA5), original.copy(23, 58, 0xFF)] {
        let mut copies = [first.clone(), second];
        assert!(!is_recoverable(&copies[..1]) && !is_recoverable(&copies[1..]));
        original.assert_joins(sample, &copies);
        copies.reverse();
        original.assert_joins(sample, &copies);
    }
}

#[test]
fn copies_join_for_every_kind_profile_and_size() {
    for profile in [Profile::Lean, Profile::Standard, Profile::Armored] {
        for (kind, keys) in KINDS.into_iter().flat_map(|kind| [(kind, 0), (kind, 10), (kind, 3000)])
        {
            let sample = Sample { kind, keys };
            let original = Original::new(sample, profile);
            original.assert_joins(sample, &[original.copy(0, 50, 0), original.copy(50, 100, 0xA5)]);
        }
    }
}

#[test]
fn copies_join_cell_by_cell_within_a_page() {
    let sample = Sample { kind: Kind::Table, keys: 3000 };
    let original = Original::new(sample, Profile::Standard);
    let copies = [64..1984, 1984..PAGE_BYTES].map(|lost| {
        let mut bytes = original.bytes.clone();
        bytes.chunks_mut(PAGE_BYTES).for_each(|page| page[lost.clone()].fill(0));
        original.write(&lost.start.to_string(), &bytes)
    });
    assert!(!is_recoverable(&copies[..1]) && !is_recoverable(&copies[1..]));
    original.assert_joins(sample, &copies);
}

#[test]
fn a_copy_without_its_head_joins_one_without_its_tail() {
    let sample = Sample { kind: Kind::Table, keys: 3000 };
    let original = Original::new(sample, Profile::Standard);
    let middle = original.shuffled.len() / 2 * PAGE_BYTES;
    let head = original.write("head", &original.bytes[..middle + 1000]);
    let tail = original.write("tail", &original.bytes[middle..]);
    original.assert_joins(sample, &[tail, head]);
}

#[test]
fn copies_that_lost_the_same_pages_give_errors_and_no_file() {
    let sample = Sample { kind: Kind::Table, keys: 20_000 };
    let original = Original::new(sample, Profile::Standard);
    let segment = open(&[original.copy(0, 60, 0), original.copy(5, 65, 0xFF)]).unwrap();
    let errors: Vec<_> = (0..500).filter_map(|key| sample.look_up(&segment, key).err()).collect();
    assert!((1..500).contains(&errors.len()) && errors.iter().all(durans::Error::is_data_loss));
    let out = original.dir.path().join("joined");
    assert!(segment.repair_to(&out, &Progress::default()).unwrap_err().is_data_loss());
    assert!(!out.exists());
}
