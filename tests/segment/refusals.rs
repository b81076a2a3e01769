//! Bad input gets an error that names its cause.

use crate::forge;
use crate::sample::Sample;
use durans::{
    BuildOptions, Error, Kind, OpenOptions, Segment, Set, SetBuilder, Table, TableBuilder,
};

#[track_caller]
fn assert_says<T: std::fmt::Debug>(result: durans::Result<T>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn files_that_are_not_segments() {
    let sample = Sample::new(Kind::Set, 1);
    assert_says(Segment::open(sample.put(b"")), "the file is empty");
    for len in [1, 63, 64, 4096, 1 << 20] {
        assert_says(
            Segment::open(sample.put(&b"durians\n".repeat(len)[..len])),
            "not a durans segment",
        );
    }
    // Each page starts within a few flips of the magic, or one does in what is no text.
    let noise = [&b"durbns"[..], &crate::common::noise(1, 1 << 16)].concat();
    for bytes in [b"durians\n".repeat(5000), b"durans\r\n".repeat(9), b"burana.x".repeat(8), noise]
    {
        assert_says(Segment::open(sample.put(&bytes)), "not a durans segment");
    }
    assert_says(Segment::open(sample.dir.path()), "directory");
    assert_says(Segment::open(sample.dir.path().join("missing")), "missing: cannot open");
}

#[test]
fn newer_formats() {
    let sample = Sample::new(Kind::Set, 1);
    // The version, the profile and two flags.
    for (at, bits, words) in
        [(6, 4, "version 6"), (51, 0x80, "profile"), (55, 0x40, "flags"), (55, 0x80, "flags")]
    {
        let mut bytes = sample.bytes.clone();
        bytes[at] |= bits;
        bytes[52] |= u8::from(words == "profile");
        assert_eq!(sample.open(&bytes).info(), sample.info, "one damaged stamp is no newer format");
        forge::reseal(&mut bytes);
        let refused = Segment::open(sample.put(&bytes));
        assert!(matches!(refused, Err(Error::NewerFormat { .. })));
        assert_says(refused, words);
    }
}

#[test]
fn what_format_1_kept_for_later() {
    let sample = Sample::new(Kind::Set, 1);
    for (at, byte, words) in
        [(52, 0x19, "kind"), (52, 0x91, "profile"), (55, 1, "compressed"), (55, 2, "flags")]
    {
        let mut bytes = include_bytes!("../format/v1/keys.set").to_vec();
        bytes[at] = byte;
        forge::reseal(&mut bytes);
        let refused = Segment::open(sample.put(&bytes));
        assert!(matches!(refused, Err(Error::NewerFormat { .. })));
        assert_says(refused, words);
    }
}

#[test]
fn the_wrong_kind_of_segment() {
    let [keyless, set, table] = crate::sample::KINDS.map(|kind| Sample::new(kind, 1));
    assert_says(Table::open(&set.path), "this is a set, and a table is needed");
    assert_says(Set::open(&table.path), "this is a table, and a set is needed");
    let (id, other) = (table.info.id, OpenOptions::new().id(table.info.id ^ 1));
    assert_says(Table::open_with(&table.path, &other), &format!("{id:032x}, and {:032x}", id ^ 1));
    let mut keys = Set::open(&keyless.path).unwrap().iter();
    assert_says(keys.next().unwrap(), "this is a keyless set");
    assert!(keys.next().is_none());
}

#[test]
fn bad_options() {
    let dir = tempfile::TempDir::new().unwrap();
    let path = dir.path().join("set");
    for error in [0.0, -1.0, 1e-30, 0.6, f64::NAN] {
        assert_says(
            SetBuilder::with_options(&path, BuildOptions::new().error(error)).finish(),
            "out of range",
        );
    }
    assert_says(
        TableBuilder::with_options(&path, BuildOptions::new().keyless(true)).finish(),
        "keyless",
    );
    assert_says(SetBuilder::new(path.join("in a missing folder")).insert("key"), "cannot create");
    assert_says(SetBuilder::new(dir.path()).finish(), "directory");
    assert_eq!(std::fs::read_dir(dir.path()).unwrap().count(), 0);
    for error in [0.5, 0.5f64.powi(64)] {
        let sample = Sample::with(Kind::KeylessSet, 5000, BuildOptions::new().error(error));
        assert!(sample.info.error <= error);
    }
}

#[test]
fn too_few_distinct_keys_leave_the_earlier_file() {
    for keyless in [false, true] {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("list");
        let build = |keys: &[&str]| {
            let options = BuildOptions::new().keyless(keyless).min_keys(3);
            let mut builder = SetBuilder::with_options(&path, options);
            builder.extend(keys)?;
            builder.finish()
        };
        assert_eq!(build(&["a", "b", "c"]).unwrap().info.keys, 3);
        let earlier = std::fs::read(&path).unwrap();
        assert_says(build(&["x", "y", "x", "y"]), "too few keys: 2, and at least 3");
        assert!(std::fs::read(&path).unwrap() == earlier);
        assert_eq!(dir.path().read_dir().unwrap().count(), 1);
    }
}
