//! The records of format 3 are as docs/format.md says.

use crate::reader;
use durans::{BuildOptions, KeyType, TableBuilder};

/// Builds a table of `rows`, and compares its key type, scheme and records with the expected ones.
#[track_caller]
fn assert_stores(
    key_type: KeyType,
    rows: &[(&str, &str)],
    numbers: [usize; 2],
    records: &[(&[u8], &[u8])],
) {
    let dir = tempfile::TempDir::new().unwrap();
    let path = dir.path().join("built");
    let mut builder = TableBuilder::with_options(&path, BuildOptions::new().key_type(key_type));
    builder.extend(rows.iter().copied()).unwrap();
    builder.finish().unwrap();
    let segment = reader::Segment::read(&std::fs::read(path).unwrap());
    assert_eq!(segment.label.format, 3);
    assert_eq!([segment.label.key_type, segment.label.scheme], numbers);
    let expected = records.iter().map(|(key, value)| (key.to_vec(), Some(value.to_vec())));
    assert_eq!(segment.records(), Vec::from_iter(expected));
}

#[test]
fn numbers_hashes_and_single_addresses_are_direct() {
    assert_stores(KeyType::U64, &[("258", "a")], [1, 0], &[(&[0, 0, 0, 0, 0, 0, 1, 2], b"a")]);
    assert_stores(KeyType::Hex, &[("0aFF", "a")], [2, 0], &[(&[10, 255], b"a")]);
    assert_stores(KeyType::Hash(2), &[("0aFF", "a")], [129, 0], &[(&[10, 255], b"a")]);
    assert_stores(
        KeyType::Ip,
        &[("1:2:3::", "b"), ("1.2.3.4", "a"), ("1:2:3::4", "c")],
        [3, 0],
        &[
            (&[4, 1, 2, 3, 4, 32], b"a"),
            (&[6, 0, 1, 0, 2, 0, 3, 0, 128], b"b"),
            (&[6, 0, 1, 0, 2, 0, 3, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 4, 128], b"c"),
        ],
    );
}

#[test]
fn a_row_names_the_wider_ones_that_resume() {
    assert_stores(
        KeyType::Ip,
        &[("10.0.0.0/8", "ab"), ("10.0.0.1-10.0.0.6", "a long value"), ("10.0.0.2", "c")],
        [3, 1],
        &[
            (&[4, 10, 0, 0, 0, 8], b"\0ab"),
            (&[4, 10, 0, 0, 1, 29, 2], b"\0a long value"),
            (&[4, 10, 0, 0, 2, 32], &[2, 255, 7, 4, 10, 0, 0, 1, 29, 2, 0, 8, 3, b'a', b'b', b'c']),
        ],
    );
}

#[test]
fn the_rules_of_a_name_are_a_chain() {
    assert_stores(KeyType::Domain, &[("||com^", "a")], [4, 3], &[(b"com", b"\x03a")]);
    assert_stores(
        KeyType::Domain,
        &[("||a.example^$important", "b"), ("@@|a.example^", "a")],
        [4, 7],
        &[(b"a.example", b"\x85a"), (b"a.example\0\x01", b"\x0bb")],
    );
}
