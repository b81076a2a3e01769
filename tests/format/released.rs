//! Files of every kind and profile that each release's command wrote: see `write-released.sh`.
//! Nothing here builds a file to compare with, so these tests outlive the writers.

use crate::{NEWEST, pinned};
use durans::Kind::{self, KeylessSet, Set, Table};
use durans::Profile::{self, Armored, Lean, Standard};
use durans::report::{FileState, PageState};
use durans::{Discard, OpenOptions, Progress, Segment, Store, StoreOptions, probe_count};
use std::fs;
use std::path::{Path, PathBuf};
use tempfile::TempDir;

const PAGE: usize = 4096;

/// The number of keys, and how many times a value repeats its key's number.
type Size = (usize, usize);

/// The pages and the order of the membership region, then of the record region.
type Regions = [(u64, u32); 2];

const SEGMENTS: [(u8, &str, Kind, Profile, Size, Regions); 18] = [
    (1, "lean-keyless.set", KeylessSet, Lean, (300, 0), [(28, 8), (0, 0)]),
    (1, "standard-keyless.set", KeylessSet, Standard, (6000, 0), [(37, 8), (0, 0)]),
    (1, "armored-keyless.set", KeylessSet, Armored, (6000, 0), [(91, 16), (0, 0)]),
    (1, "lean-keys.set", Set, Lean, (300, 0), [(28, 8), (29, 8)]),
    (1, "standard-keys.set", Set, Standard, (2000, 0), [(29, 8), (37, 8)]),
    (1, "armored-keys.set", Set, Armored, (2000, 0), [(29, 8), (91, 16)]),
    (1, "lean-values.table", Table, Lean, (300, 1000), [(82, 16), (792, 32)]),
    (1, "standard-values.table", Table, Standard, SPLIT_SIZE, [(28, 8), (41, 8)]),
    // Its records take two planes.
    (1, "armored-values.table", Table, Armored, (300, 100), [(28, 8), (220, 16)]),
    (2, "lean-keyless.set", KeylessSet, Lean, (300, 0), [(28, 8), (0, 0)]),
    (2, "standard-keyless.set", KeylessSet, Standard, (6000, 0), [(37, 8), (0, 0)]),
    (2, "armored-keyless.set", KeylessSet, Armored, (6000, 0), [(91, 16), (0, 0)]),
    (2, "lean-keys.set", Set, Lean, (300, 0), [(28, 8), (28, 8)]),
    (2, "standard-keys.set", Set, Standard, (2000, 0), [(29, 8), (29, 8)]),
    (2, "armored-keys.set", Set, Armored, (2000, 0), [(29, 8), (29, 8)]),
    // It and the last have a dictionary and a hash index.
    (2, "lean-values.table", Table, Lean, (1000, 1000), [(82, 16), (848, 32)]),
    (2, "standard-values.table", Table, Standard, SPLIT_SIZE, [(28, 8), (33, 8)]),
    (2, "armored-values.table", Table, Armored, (1000, 100), [(82, 16), (238, 16)]),
];
const SPLIT: &str = "standard-values.table";
const SPLIT_SIZE: Size = (2000, 1);

const STORES: [(&str, Profile); 4] = [
    ("lean-store", Lean),
    ("standard-store", Standard),
    ("armored-store", Armored),
    ("backup", Armored),
];
const STORE_SIZE: Size = (1000, 2);

fn released(format: u8, name: &str) -> PathBuf {
    pinned(format, "released").join(name)
}

fn records((count, times): Size) -> impl Iterator<Item = (Vec<u8>, Vec<u8>)> {
    (0..count).map(move |n| (format!("key {n:07}").into(), format!("{n:07}").repeat(times).into()))
}

fn stranger(key: &[u8]) -> Vec<u8> {
    [key, b"?"].concat()
}

/// Zeroes every twelfth page from the first, which is within every profile's promise. Gives their
/// number.
fn damage(path: &Path) -> u64 {
    let mut bytes = fs::read(path).unwrap();
    let lost = bytes.chunks_mut(PAGE).step_by(12).map(|page| page.fill(0)).count();
    fs::write(path, bytes).unwrap();
    lost as u64
}

fn assert_same(path: &Path, original: &Path) {
    assert!(fs::read(path).unwrap() == fs::read(original).unwrap(), "{original:?}");
}

/// Reads everything, and gives the probes that it took. Decoding a lost cell takes more of them
/// than reading a sound one, which is how a test knows that its damage was read.
fn read_segment(segment: Segment, size: Size) -> u64 {
    let (kind, before) = (segment.info().kind, probe_count());
    if kind == Table {
        let table = segment.into_table().unwrap();
        assert!(table.iter().map(Result::unwrap).eq(records(size)));
        for (key, value) in records(size) {
            assert_eq!(table.get(stranger(&key)).unwrap(), None);
            assert_eq!(table.get(key).unwrap(), Some(value));
        }
    } else {
        let (set, keys) = (segment.into_set().unwrap(), || records(size).map(|(key, _)| key));
        assert!(kind == KeylessSet || set.iter().map(Result::unwrap).eq(keys()));
        for key in keys() {
            assert!(set.contains(&key).unwrap() && !set.contains(stranger(&key)).unwrap());
        }
    }
    probe_count() - before
}

/// As [`read_segment`], for a store.
fn read_store(path: &Path, profile: Profile) -> u64 {
    let store = Store::open_with(path, &read_only()).unwrap();
    assert_eq!(store.statistics().profile, profile);
    assert_eq!(store.keyspace_names(), ["default"]);
    let (keyspace, before) = (store.keyspace("default").unwrap(), probe_count());
    assert!(keyspace.iter().map(Result::unwrap).eq(records(STORE_SIZE)));
    for (key, value) in records(STORE_SIZE) {
        assert_eq!(keyspace.get(stranger(&key)).unwrap(), None);
        assert_eq!(keyspace.get(key).unwrap(), Some(value));
    }
    probe_count() - before
}

fn read_only() -> StoreOptions {
    StoreOptions::new().read_only(true)
}

/// A scratch copy of a folder, with the path of each file in it and of its original.
fn copy_of(format: u8, name: &str) -> (TempDir, Vec<(PathBuf, PathBuf)>) {
    let (dir, mut files) = (TempDir::new().unwrap(), Vec::new());
    for file in fs::read_dir(released(format, name)).unwrap().map(Result::unwrap) {
        let copy = dir.path().join(file.file_name());
        fs::write(&copy, fs::read(file.path()).unwrap()).unwrap();
        files.push((copy, file.path()));
    }
    files.sort();
    (dir, files)
}

#[test]
fn segments_read_verify_and_repair() {
    let (dir, progress) = (TempDir::new().unwrap(), Progress::default());
    for (format, name, kind, profile, size, regions) in SEGMENTS {
        let segment = Segment::open(released(format, name)).unwrap();
        let info = segment.info();
        assert_eq!(
            (info.format, info.kind, info.profile, info.keys, info.seed),
            (format.into(), kind, profile, size.0 as u64, 1)
        );
        let membership = (info.membership_pages, info.membership_order);
        assert_eq!([membership, (info.record_pages, info.record_order)], regions, "{name}");
        assert!(segment.verify(&progress).unwrap().is_healthy(), "{name}");
        let probes = read_segment(segment, size);

        let copy = dir.path().join(format!("{format}-{name}"));
        fs::write(&copy, fs::read(released(format, name)).unwrap()).unwrap();
        let (lost, open) = (damage(&copy), || Segment::open(&copy).unwrap());
        assert!(read_segment(open(), size) > probes, "{name}: the damage was not read");
        assert_eq!(open().verify(&progress).unwrap().count(PageState::Lost), lost, "{name}");
        open().repair(&progress).unwrap();
        assert_same(&copy, &released(format, name));
    }
}

#[test]
fn pieces_read_verify_and_repair() {
    (1..=NEWEST).for_each(check_pieces);
}

fn check_pieces(format: u8) {
    let ((dir, pieces), progress) = (copy_of(format, "pieces"), Progress::default());
    let join = |numbers: &[usize]| {
        let path = |number: &usize| &pieces[number - 1].0;
        let options = numbers[1..].iter().map(path).fold(OpenOptions::new(), OpenOptions::with);
        Segment::open_with(path(&numbers[0]), &options).unwrap()
    };
    assert!(join(&[1, 2, 3, 4]).verify(&progress).unwrap().is_healthy());
    let (probes, out) = (read_segment(join(&[1, 2, 3, 4]), SPLIT_SIZE), dir.path().join("out"));

    // The release said that any two may be lost.
    for kept in [[1, 2], [1, 3], [1, 4], [2, 3], [2, 4], [3, 4]] {
        assert!(read_segment(join(&kept), SPLIT_SIZE) > probes, "{kept:?}: no loss was read");
        join(&kept).repair_to(&out, &progress).unwrap();
        assert_same(&out, &released(format, SPLIT));
        fs::remove_file(&out).unwrap();
    }

    let lost: u64 = pieces.iter().map(|(piece, _)| damage(piece)).sum();
    assert_eq!(join(&[1, 2, 3, 4]).verify(&progress).unwrap().count(PageState::Lost), lost);
    for (number, (_, original)) in (1..).zip(&pieces) {
        join(&[1, 2, 3, 4]).write_piece(number, 4, &out, &progress).unwrap();
        assert_same(&out, original);
        fs::remove_file(&out).unwrap();
    }
}

#[test]
fn stores_read_verify_and_repair() {
    (1..=NEWEST).for_each(check_stores);
}

fn check_stores(format: u8) {
    for (name, profile) in STORES {
        let ((dir, files), progress) = (copy_of(format, name), Progress::default());
        let verify = || Store::verify(dir.path(), &read_only(), &progress).unwrap();
        assert!(verify().is_healthy(), "{name}");
        let probes = read_store(dir.path(), profile);

        let lost: u64 = files.iter().map(|(file, _)| damage(file)).sum();
        assert!(read_store(dir.path(), profile) > probes, "{name}: the damage was not read");
        let found = verify().files;
        assert_eq!(Vec::from_iter(found.iter().map(|file| file.state)), [FileState::Damaged; 3]);
        let reports = found.iter().filter_map(|file| file.pages.as_ref());
        assert_eq!(reports.map(|pages| pages.count(PageState::Lost)).sum::<u64>(), lost);

        // A store's repair writes a new generation of the manifest, so the old one's bytes can be
        // compared only when it is repaired as the segment that it is.
        let scratch = TempDir::new().unwrap();
        let (segment, manifests) = files.split_last_chunk::<2>().unwrap();
        for (manifest, original) in manifests {
            let out = scratch.path().join(manifest.file_name().unwrap());
            Segment::open(manifest).unwrap().repair_to(&out, &progress).unwrap();
            assert_same(&out, original);
        }
        Store::repair(dir.path(), &StoreOptions::new(), Discard::Nothing, &progress).unwrap();
        segment.iter().for_each(|(piece, original)| assert_same(piece, original));
        assert!(verify().is_healthy(), "{name}");
        read_store(dir.path(), profile);
    }
}

#[test]
fn the_backup_restores_to_a_store_that_takes_writes() {
    (1..=NEWEST).for_each(check_backup);
}

fn check_backup(format: u8) {
    let (dir, progress) = (TempDir::new().unwrap(), Progress::default());
    let ((backup, _), path) = (copy_of(format, "backup"), dir.path().join("restored"));
    Store::restore(backup.path(), &path, &StoreOptions::new(), &progress).unwrap();
    read_store(&path, Armored);

    let store = Store::open(&path).unwrap();
    store.keyspace("default").unwrap().put("new", "value").unwrap();
    store.close().unwrap();
    let store = Store::open(&path).unwrap();
    let all = records(STORE_SIZE).chain([("new".into(), "value".into())]);
    assert!(store.keyspace("default").unwrap().iter().map(Result::unwrap).eq(all));
}
