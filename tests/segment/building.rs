//! The builder: any order, any number, the same bytes, and all or nothing.

use crate::common::seed;
use crate::sample::{KINDS, Sample, key};
use durans::internals::{SplitMix, mix};
use durans::{BuildOptions, Kind, MAX_KEY_LEN, Progress, Set, SetBuilder, Table, TableBuilder};
use std::collections::BTreeMap;
use std::fs;
use std::sync::{Arc, OnceLock};
use tempfile::TempDir;

/// Keys that share long prefixes, differ only in trailing zeros, and often repeat.
pub fn awkward_key(random: &mut SplitMix) -> Vec<u8> {
    let shared = [0, 0, 1, 10, 11, 12, 22, 23, 181, 183, 400][random.below(11) as usize];
    let ending = (0..random.below(5)).map(|_| [0, 0, 1, 7, 0xff][random.below(5) as usize]);
    std::iter::repeat_n(b'k', shared).chain(ending).collect()
}

#[test]
fn the_last_of_each_key_wins_whatever_the_memory() {
    let (dir, mut files) = (TempDir::new().unwrap(), Vec::new());
    for memory in [0, 1 << 20, 256 << 20] {
        let (path, mut random) = (dir.path().join(memory.to_string()), SplitMix::new(seed()));
        let mut builder =
            TableBuilder::with_options(&path, BuildOptions::new().seed(1).memory(memory));
        let mut model = BTreeMap::new();
        for number in 0..60_000u32 {
            let key = awkward_key(&mut random);
            let value = number.to_be_bytes().repeat(if number % 9973 == 0 {
                50_000
            } else {
                number as usize % 4
            });
            builder.insert(&key, &value).unwrap();
            model.insert(key, value);
        }
        assert_eq!(builder.finish().unwrap().duplicates, 60_000 - model.len() as u64);
        assert!(Table::open(&path).unwrap().iter().map(Result::unwrap).eq(model));
        files.push(fs::read(path).unwrap());
    }
    assert!(files.iter().all(|file| *file == files[0]));
}

#[test]
fn far_more_keys_than_fit_in_memory_give_the_same_bytes() {
    for kind in [Kind::KeylessSet, Kind::Set] {
        let options = BuildOptions::new().seed(seed());
        let small = Sample::with(kind, 500_000, options.clone().memory(1 << 20));
        assert!(small.bytes == Sample::with(kind, 500_000, options).bytes);
        assert_eq!(small.ask(&small.open(&small.bytes), 500_000).unanswered, 0);
    }
}

#[test]
fn the_order_of_the_keys_does_not_matter_and_the_default_seed_is_random() {
    let sample = Sample::new(Kind::Set, 1000);
    let path = sample.dir.path().join("again");
    let mut builder = SetBuilder::with_options(&path, BuildOptions::new().seed(seed()));
    (0..2000).rev().for_each(|number| builder.insert_u64(mix(number / 2)).unwrap());
    assert_eq!(builder.finish().unwrap().duplicates, 1000);
    assert!(fs::read(&path).unwrap() == sample.bytes);
    assert!(Set::open(path).unwrap().contains_u64(mix(999)).unwrap());
    let [one, other] = [0, 1].map(|_| Sample::with(Kind::Set, 1, BuildOptions::new()).info);
    assert!(one.seed != other.seed && one.id != other.id);
}

#[test]
fn no_keys_and_one_key_work() {
    for (kind, keys) in KINDS.into_iter().flat_map(|kind| [(kind, 0), (kind, 1)]) {
        let sample = Sample::new(kind, keys);
        let segment = sample.open(&sample.bytes);
        assert_eq!((segment.info().keys, sample.ask(&segment, 1).right), (keys, 10 + keys));
        sample.assert_scans(&segment);
    }
}

#[test]
fn keys_and_values_at_their_limits_are_kept_and_past_them_refused() {
    let dir = TempDir::new().unwrap();
    let (path, longest) = (dir.path().join("table"), vec![7; MAX_KEY_LEN]);
    let mut largest = vec![0; durans::MAX_VALUE_LEN + 1];
    let mut builder = TableBuilder::new(&path);
    assert!(
        builder.insert(vec![7; MAX_KEY_LEN + 1], "").unwrap_err().to_string().contains("65535")
    );
    assert!(builder.insert("", &largest).unwrap_err().to_string().contains("256 MiB"));
    largest.pop();
    largest
        .iter_mut()
        .step_by(4099)
        .zip(0..)
        .for_each(|(byte, number): (_, u32)| *byte = number as u8);
    for (key, value) in
        [(&b""[..], &b""[..]), (&longest, b"longest"), (b"large", &largest), (b"z", b"z")]
    {
        builder.insert(key, value).unwrap();
    }
    builder.finish().unwrap();
    let table = Table::open(path).unwrap();
    assert!(table.get("large").unwrap().unwrap() == largest);
    assert_eq!(table.get(&longest).unwrap().unwrap(), b"longest");
    assert_eq!(table.get("").unwrap().unwrap(), b"");
    assert_eq!(table.get(vec![7; MAX_KEY_LEN + 1]).unwrap(), None);
    // A seek passes over a large value without reading it.
    let before = durans::probe_count();
    assert_eq!(table.range("m"..).next().unwrap().unwrap().0, b"z");
    assert!(durans::probe_count() - before < 1000);
}

#[test]
fn keys_that_are_chosen_to_crowd_one_bucket_are_all_found() {
    let dir = TempDir::new().unwrap();
    // In the first bucket they make a long chain, and in the last they run off the end.
    for wanted in [0, 0xff] {
        let is_chosen =
            |key: &[u8; 8]| xxhash_rust::xxh3::xxh3_128_with_seed(key, 5) >> 120 == wanted;
        let keys: Vec<_> = (0..).map(key).filter(is_chosen).take(2000).collect();
        let path = dir.path().join(wanted.to_string());
        let mut builder = SetBuilder::with_options(&path, BuildOptions::new().seed(5));
        keys[..1500].iter().for_each(|key| builder.insert(key).unwrap());
        builder.finish().unwrap();
        let set = Set::open(path).unwrap();
        assert!(
            keys.iter()
                .enumerate()
                .all(|(place, key)| set.contains(key).unwrap() == (place < 1500))
        );
    }
}

#[test]
fn a_build_that_fails_or_is_dropped_leaves_nothing_and_harms_nothing() {
    let earlier = Sample::new(Kind::Set, 10);
    let assert_untouched = || {
        assert!(fs::read(&earlier.path).unwrap() == earlier.bytes);
        assert_eq!(fs::read_dir(earlier.dir.path()).unwrap().count(), 1);
    };
    for fatal in ["sorting", "encoding", "writing", "verifying"] {
        let own = Arc::new(OnceLock::<Progress>::new());
        let watched = Arc::downgrade(&own);
        let cancel = move |stage: &str, _, _| {
            if stage == fatal {
                watched.upgrade().unwrap().get().unwrap().cancel();
            }
        };
        let options =
            BuildOptions::new().progress(own.get_or_init(|| Progress::new(cancel)).clone());
        let mut builder = SetBuilder::with_options(&earlier.path, options);
        builder.insert("new").unwrap();
        assert!(builder.finish().unwrap_err().to_string().contains("cancelled"), "{fatal}");
        assert_untouched();
    }
    SetBuilder::new(&earlier.path).insert("dropped").unwrap();
    assert_untouched();

    // Records that could not be spilled are gone, so the rest must not be published.
    let options = BuildOptions::new().memory(0).scratch_dir(earlier.dir.path().join("missing"));
    let mut builder = SetBuilder::with_options(&earlier.path, options);
    assert!((0..1_000_000).any(|number| builder.insert_u64(number).is_err()));
    assert!(builder.insert("more").is_err() && builder.finish().is_err());
    assert_untouched();
}
