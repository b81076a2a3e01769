//! Files past 4 GiB, whose offsets do not fit a 32-bit processor's words.

use crate::common::noise;
use crate::{assert_mended, segments};
use durans::internals::WritableFile;
#[cfg(unix)]
use durans::internals::{Access, FileSystem, OsFileSystem};
use durans::{BuildOptions, Discard, Profile, Progress, Segment, Store, StoreOptions};
use durans::{Table, TableBuilder};
use std::fs::File;
use std::path::Path;

const GIB: u64 = 1 << 30;

/// NTFS would write the zeros before the bytes.
#[cfg(unix)]
#[test]
fn bytes_past_4_gib_are_read_however_the_file_is_opened() {
    let dir = tempfile::tempdir().unwrap();
    let (path, bytes) = (dir.path().join("sparse"), noise(1, 20_000));
    let file = OsFileSystem.create(&path).unwrap();
    file.write_at(4 * GIB + 5000, &bytes).unwrap();
    file.start_sync(4 * GIB..5 * GIB);
    for access in [Access::Mapped, Access::Positional, Access::Uncached] {
        let (source, mut read) = (OsFileSystem.open(&path, access).unwrap(), vec![0; 20_000]);
        assert_eq!(source.size(), 4 * GIB + 25_000);
        source.read_ahead(4 * GIB..5 * GIB);
        source.read_at(4 * GIB + 5000, &mut read).unwrap();
        assert!(read == bytes && (usize::BITS == 64 || source.mapping().is_none()));
    }
}

#[cfg(all(target_os = "linux", target_pointer_width = "32"))]
#[test]
fn mappings_leave_room_for_the_heap() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(300 << 20).unwrap();
    let open = |_| OsFileSystem.open(file.path(), Access::Mapped).unwrap();
    let sources = Vec::from_iter((0..20).map(open));
    assert_eq!(sources.iter().filter(|source| source.mapping().is_some()).count(), 3);
    sources.iter().for_each(|source| source.read_at(299 << 20, &mut [0; 9]).unwrap());
    assert!(Vec::<u8>::new().try_reserve(512 << 20).is_ok());
}

/// `armored` makes 4.3 GiB of these.
const RECORDS: u64 = 26_000;

fn records() -> impl Iterator<Item = ([u8; 8], Vec<u8>)> {
    (0..RECORDS).map(|n| (n.to_be_bytes(), noise(n, 1 << 16)))
}

/// Zeroes the last twentieth of a file.
fn spoil_tail(path: &Path) {
    let file = File::options().write(true).open(path).unwrap();
    let len = file.metadata().unwrap().len();
    (len - len / 20..len - 4096)
        .step_by(4096)
        .for_each(|at| file.write_at(at, &[0; 4096]).unwrap());
}

#[test]
#[ignore = "writes 12 GB"]
fn by_hand_a_table_past_4_gib_builds_reads_verifies_and_repairs() {
    let (dir, progress) = (tempfile::tempdir().unwrap(), Progress::default());
    let path = dir.path().join("large");
    let mut builder =
        TableBuilder::with_options(&path, BuildOptions::new().profile(Profile::Armored));
    builder.extend(records()).unwrap();
    builder.finish().unwrap();
    assert!(path.metadata().unwrap().len() / 20 * 19 > 4 * GIB);
    spoil_tail(&path);
    let table = Table::open(&path).unwrap();
    assert_mended(records().step_by(13), |key| table.get(key).unwrap());
    assert!(!Segment::open(&path).unwrap().repair(&progress).unwrap().is_healthy());
    assert!(Segment::open(&path).unwrap().verify(&progress).unwrap().is_healthy());
    assert!(
        Table::open(&path).unwrap().iter().map(|it| it.unwrap().1).eq(records().map(|it| it.1))
    );
}

#[test]
#[ignore = "writes 7 GB"]
fn by_hand_a_store_past_4_gib_loads_reads_verifies_and_repairs() {
    let (dir, progress) = (tempfile::tempdir().unwrap(), Progress::default());
    let options = StoreOptions::new().profile(Profile::Armored);
    let store = Store::open_with(dir.path(), &options).unwrap();
    let mut load = store.keyspace("k").unwrap().ingest().unwrap();
    load.extend(records()).unwrap();
    load.finish(&progress).unwrap();
    store.close().unwrap();
    let sizes = dir.path().read_dir().unwrap().map(|it| it.unwrap().metadata().unwrap().len());
    assert!(sizes.sum::<u64>() > 4 * GIB);
    segments(dir.path()).iter().step_by(9).for_each(|segment| spoil_tail(segment));

    let store = Store::open_with(dir.path(), &options.clone().read_only(true)).unwrap();
    assert!(
        store.keyspace("k").unwrap().iter().map(|it| it.unwrap().1).eq(records().map(|it| it.1))
    );
    assert!(
        !Store::repair(dir.path(), &options, Discard::Nothing, &progress).unwrap().is_healthy()
    );
    assert!(Store::verify(dir.path(), &options, &progress).unwrap().is_healthy());
}
