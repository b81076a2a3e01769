//! The manifest: which records are believed, and what is said of each copy.

use crate::disk::{EIO, Op};
use crate::support::*;
use durans::internals::{LANES, Region, Stamp};
use durans::report::FileState::{self, Damaged, Healthy};
use durans::{Discard, Store, TableBuilder};
use std::fs;

/// A manifest of format 1 with no segments. Each of its numbers takes one byte.
#[derive(Clone, Copy, Debug)]
struct Record {
    store_id: u8,
    generation: u8,
    next_file: u8,
    next_keyspace: u8,
    logs: &'static [u8],
    keyspaces: &'static [&'static str],
}

const NEW: Record = Record {
    store_id: 1,
    generation: 1,
    next_file: 1,
    next_keyspace: 1,
    logs: &[],
    keyspaces: &["default"],
};

impl Record {
    fn write(self, site: &Site, name: &str) {
        let mut bytes = vec![1, self.store_id, self.generation, 7];
        bytes.extend(b"\x08standard");
        bytes.extend([self.next_file, self.next_keyspace, self.logs.len() as u8]);
        bytes.extend(self.logs.iter().flat_map(|&number| [number, 1, 0, 0]));
        bytes.push(self.keyspaces.len() as u8);
        for (id, name) in (0..).zip(self.keyspaces) {
            bytes.extend([&[id, name.len() as u8], name.as_bytes(), &[0]].concat());
        }
        fs::create_dir_all(&site.path).unwrap();
        let mut table = TableBuilder::new(site.path.join(name));
        table.insert("manifest", bytes).unwrap();
        table.finish().unwrap();
    }
}

fn site_with(copies: [Record; 2]) -> Site {
    let site = Site::new();
    copies.iter().zip(MANIFESTS).for_each(|(record, name)| record.write(&site, name));
    site
}

fn name(letter: char) -> String {
    format!("manifest-{letter}.durans")
}

/// The letter and the state of each copy that `verify` reports on.
fn copies(site: &Site) -> Vec<(char, FileState)> {
    let files = site.verify().files.into_iter();
    let letter = |path: &std::path::Path| ('a'..='f').find(|&it| path.ends_with(name(it)));
    files.filter_map(|file| Some((letter(&file.path)?, file.state))).collect()
}

/// A store whose first copy is older than its second, and the first as it should be.
fn with_a_stale_first_copy() -> (Site, Vec<u8>) {
    let mut site = site_with([NEW, Record { generation: 2, ..NEW }]);
    site.options = site.options.threads(true);
    let current = fs::read(site.path.join(MANIFESTS[1])).unwrap();
    (site, current)
}

#[test]
fn a_manifest_that_contradicts_itself_is_refused() {
    let is_refused = |record| {
        let opened = site_with([record; 2]).read();
        opened.is_err_and(|it| it.is_data_loss() && it.to_string().contains("holds no manifest"))
    };
    let sound = Record {
        next_file: 3,
        next_keyspace: 3,
        logs: &[1, 2],
        keyspaces: &["default", "one", "two"],
        ..NEW
    };
    assert!(!is_refused(sound));
    for record in [
        Record { generation: 0, ..sound },
        Record { next_file: 2, ..sound },
        Record { logs: &[1, 1], ..sound },
        Record { logs: &[2, 1], ..sound },
        Record { next_keyspace: 2, ..sound },
        Record { keyspaces: &["default", "one", "one"], ..sound },
        Record { keyspaces: &["one", "default"], ..sound },
    ] {
        assert!(is_refused(record), "{record:?}");
    }
}

#[test]
fn copies_that_differ_in_their_store_or_within_one_generation_are_refused() {
    for rival in [Record { next_file: 2, ..NEW }, Record { store_id: 2, generation: 2, ..NEW }] {
        let error = site_with([NEW, rival]).read().unwrap_err();
        assert!(error.to_string().contains("different stores"), "{error}");
    }
}

#[test]
fn only_a_new_store_may_have_yet_to_write_its_second_copy() {
    let with_a_keyspace = Record { next_keyspace: 2, keyspaces: &["default", "one"], ..NEW };
    let with_a_file = Record { next_file: 2, ..NEW };
    for (record, state) in [(NEW, Healthy), (with_a_keyspace, Damaged), (with_a_file, Damaged)] {
        let site = site_with([record; 2]);
        let second = site.path.join(MANIFESTS[1]);
        alter(&second, Vec::clear);
        assert_eq!(copies(&site), [('a', Healthy), ('b', state)], "empty, {record:?}");
        fs::remove_file(&second).unwrap();
        assert_eq!(copies(&site), [('a', Healthy), ('b', state)], "missing, {record:?}");
        fs::write(&second, "something else").unwrap();
        assert_eq!(copies(&site), [('a', Healthy), ('b', Damaged)], "{record:?}");
    }
    let site = site_with([NEW; 2]);
    fs::remove_file(site.path.join(MANIFESTS[0])).unwrap();
    assert_eq!(copies(&site), [('a', Damaged), ('b', Healthy)]);
}

#[test]
fn a_spare_counts_only_in_place_of_a_name_that_is_stuck() {
    let site = site_with([Record { next_file: 2, ..NEW }; 2]);
    let path = |letter| site.path.join(name(letter));
    for (letter, expected) in [('a', [Damaged, Healthy]), ('b', [Healthy, Damaged])] {
        site.disk.spoil_inode(&path(letter), EIO);
        assert_eq!(copies(&site), [('a', expected[0]), ('b', expected[1])]);
        site.disk.heal();
    }
    fs::copy(path('a'), path('c')).unwrap();
    assert_eq!(copies(&site), [('a', Healthy), ('b', Healthy)]);
    alter(&path('b'), Vec::clear);
    assert_eq!(copies(&site), [('a', Healthy), ('b', Damaged)]);
    site.disk.spoil_inode(&path('b'), EIO);
    assert_eq!(copies(&site), [('a', Healthy), ('c', Healthy)]);
}

#[test]
fn a_manifest_is_written_twice_or_the_write_fails() {
    for (stuck, left) in [("abcd", "ef"), ("bcde", "af"), ("abcde", ""), ("bcdef", "")] {
        let site = Site::new();
        let (store, _) = site.open();
        stuck.chars().for_each(|it| site.disk.spoil_inode(&site.path.join(name(it)), EIO));
        assert_eq!(store.keyspace("new").is_ok(), !left.is_empty(), "{stuck}");
        store.abandon();
        if !left.is_empty() {
            assert_eq!(copies(&site), Vec::from_iter(left.chars().map(|it| (it, Healthy))));
        }
    }
}

#[test]
fn a_copy_that_is_read_through_damage_is_written_again() {
    let (site, expected) = Site::with_segments(&[0..20, 10..30]);
    alter(&site.path.join(MANIFESTS[0]), |bytes| {
        let stamp = Stamp::of(bytes).unwrap();
        let page = stamp.layout().data_page(Region::Sequential, 0);
        (0..LANES).for_each(|lane| bytes[stamp.address(page, lane).offset() as usize] ^= 1);
    });
    assert_eq!(copies(&site), [('a', Damaged), ('b', Healthy)]);
    assert_holds(&site.open().1, &expected);
    assert!(site.verify().is_healthy());
}

#[test]
fn copies_whose_bytes_have_shifted_are_read_and_repaired() {
    let (site, expected) = Site::with_segments(&[0..20, 10..30]);
    MANIFESTS.iter().for_each(|name| alter(&site.path.join(name), |bytes| bytes.insert(0, 7)));
    assert_holds(&site.read().unwrap(), &expected);
    assert_eq!(copies(&site), [('a', Damaged), ('b', Damaged)]);
    site.repair(Discard::Nothing);
    assert!(site.verify().is_healthy());
}

#[test]
fn a_copy_that_catches_up_during_a_check_is_no_damage() {
    for turn in 1..=4 {
        let (site, current) = with_a_stale_first_copy();
        let (first, fresh) = (site.path.join(MANIFESTS[0]), site.beside("fresh"));
        fs::write(&fresh, current).unwrap();
        // The writer gets there just after the first copy has been read for the nth time.
        let (mut turns, mut was_first) = (0, false);
        site.disk.fail(move |op, path| {
            let is_first = matches!(op, Op::Read(_)) && path == first;
            if std::mem::replace(&mut was_first, is_first) && !is_first {
                turns += 1;
                if turns == turn {
                    fs::rename(&fresh, &first).unwrap();
                }
            }
            None
        });
        assert_eq!(copies(&site), [('a', Healthy), ('b', Healthy)], "turn {turn}");
    }
}

#[test]
fn a_copy_that_never_catches_up_is_damage() {
    let (site, _) = with_a_stale_first_copy();
    assert_eq!(copies(&site), [('a', Damaged), ('b', Healthy)]);

    let mut table = TableBuilder::new(site.path.join(MANIFESTS[0]));
    table.insert("no manifest", "").unwrap();
    table.finish().unwrap();
    assert_eq!(copies(&site), [('a', Damaged), ('b', Healthy)]);
    assert!(Store::open_with(&site.path, &site.options).is_ok());
}
