//! A file is replaced while readers have it open.

use crate::{damage, key, names, value};
use durans::{BuildOptions, Error, Progress, Segment, Table, TableBuilder};
use std::fs;
use std::path::Path;

fn builder(path: &Path, count: u64) -> TableBuilder {
    // So little memory that it sorts in scratch files.
    let mut builder = TableBuilder::with_options(path, BuildOptions::new().seed(7).memory(1 << 16));
    (0..count).for_each(|n| builder.insert(key(n), value(n)).unwrap());
    builder
}

#[test]
fn a_table_is_repaired_and_built_again_under_its_readers() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("born.table");
    builder(&path, 5000).finish().unwrap();
    let sound = damage(&path);
    let mut read_only = fs::metadata(&path).unwrap().permissions();
    read_only.set_readonly(true);
    fs::set_permissions(&path, read_only).unwrap();
    let (old, reloading) = (Table::open(&path).unwrap(), Table::open(&path).unwrap());

    assert!(!Segment::open(&path).unwrap().repair(&Progress::default()).unwrap().is_healthy());
    assert!(
        fs::read(&path).unwrap() == sound && fs::metadata(&path).unwrap().permissions().readonly()
    );
    builder(&path, 6000).finish().unwrap();
    assert!(reloading.reload().unwrap());
    for n in (0..6000).step_by(11) {
        assert_eq!(old.get(key(n)).unwrap(), (n < 5000).then(|| value(n)));
        assert_eq!(reloading.get(key(n)).unwrap(), Some(value(n)));
    }
    drop(old);
    assert_eq!(names(dir.path()), ["born.table"]);
}

#[test]
fn a_second_build_of_one_name_is_refused_and_leaves_the_first_alone() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("born.table");
    let (inner, once) = (path.clone(), std::sync::Once::new());
    let meanwhile = Progress::new(move |stage, _, _| {
        if stage == "writing" {
            once.call_once(|| {
                let refusal = TableBuilder::new(&inner).finish().unwrap_err();
                assert!(matches!(refusal, Error::Locked { .. }), "{refusal}");
            });
        }
    });
    let mut outer = TableBuilder::with_options(&path, BuildOptions::new().progress(meanwhile));
    outer.insert("outer", "last").unwrap();
    outer.finish().unwrap();
    assert_eq!(Table::open(&path).unwrap().get("outer").unwrap().unwrap(), b"last");
    assert_eq!(names(dir.path()), ["born.table"]);
}

/// The id is a hash of all the data, and the file's hash covers the parity too.
#[test]
fn every_system_writes_the_same_bytes() {
    let dir = tempfile::tempdir().unwrap();
    builder(&dir.path().join("t"), 30_000).finish().unwrap();
    let hash = blake3::hash(&fs::read(dir.path().join("t")).unwrap());
    assert_eq!(&hash.to_hex()[..16], "085169ac0ec4daa2");
}
