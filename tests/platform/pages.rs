//! Mappings, whatever the size of the system's pages. `QEMU_PAGESIZE` sets it under qemu.

use crate::{assert_mended, key, segments, value};
use durans::internals::{Access, FileSystem, OsFileSystem};
use durans::{Progress, Store, Table, TableBuilder};
use std::fs::{self, File};

fn cut(path: &std::path::Path, len: u64) {
    File::options().write(true).open(path).unwrap().set_len(len).unwrap();
}

#[test]
fn the_pages_have_the_size_that_was_asked_for() {
    let asked = std::env::var("QEMU_PAGESIZE").map(|size| size.parse().unwrap());
    assert_eq!(rustix::param::page_size(), asked.unwrap_or(rustix::param::page_size()));
}

#[test]
fn the_guard_blanks_a_page_of_the_system_and_no_more() {
    let (dir, page) = (tempfile::tempdir().unwrap(), rustix::param::page_size() as u64);
    let path = dir.path().join("f");
    fs::write(&path, vec![7; 4 * page as usize]).unwrap();
    let source = OsFileSystem.open(&path, Access::Mapped).unwrap();
    let byte_at = |offset| {
        let mut byte = [1];
        assert!(source.mapping().unwrap().read(offset, &mut byte));
        byte[0]
    };
    cut(&path, page);
    assert_eq!(byte_at(3 * page - 1), 0);
    fs::write(&path, vec![9; 4 * page as usize]).unwrap();
    assert_eq!([2 * page - 1, 2 * page, 3 * page].map(byte_at), [9, 0, 9]);
    let mut byte = [0];
    source.read_at(2 * page, &mut byte).unwrap();
    assert_eq!(byte, [9]);
}

#[test]
fn a_table_that_is_cut_short_under_its_mapping_answers() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("t");
    let mut builder = TableBuilder::new(&path);
    (0..20_000).for_each(|n| builder.insert(key(n), value(n)).unwrap());
    builder.finish().unwrap();
    let table = Table::open(&path).unwrap();
    cut(&path, fs::metadata(&path).unwrap().len() / 5 * 4 + 100);
    assert_mended((0..20_000).step_by(3).map(|n| (key(n), value(n))), |key| {
        table.get(key).unwrap()
    });
}

/// With large pages, the pieces of the small segment cannot be mapped end to end.
#[test]
fn pieces_answer_wherever_they_start() {
    for count in [2000, 40_000] {
        let dir = tempfile::tempdir().unwrap();
        let store = Store::open(dir.path()).unwrap();
        let keyspace = store.keyspace("k").unwrap();
        let mut load = keyspace.ingest().unwrap();
        load.extend((0..count).map(|n| (key(n), value(n)))).unwrap();
        load.finish(&Progress::default()).unwrap();
        cut(&segments(dir.path())[0].with_extension("seg.2"), 5000);
        let records = (0..count).step_by(3).map(|n| (key(n), value(n)));
        assert_mended(records, |key| keyspace.get(key).unwrap());
        assert!(!store.scrub(&Progress::default()).unwrap().is_healthy());
    }
}
