//! What each system must do alike. These are quick enough for an emulator: see `.ci/on`.

mod attributes;
#[cfg(feature = "cli")]
mod command;
#[path = "../common/mod.rs"]
mod common;
mod large;
mod life;
#[cfg(any(target_os = "linux", target_os = "macos"))]
mod pages;
mod replacing;

use std::fs;
use std::path::{Path, PathBuf};

fn key(number: u64) -> String {
    format!("key {number:08}")
}

/// Half of it compresses.
fn value(number: u64) -> Vec<u8> {
    [format!("the value of record {number}: ").into_bytes(), common::noise(number, 24)].concat()
}

/// Checks each of `records` with `get`. Some must take so many more probes than the least that they
/// have been mended.
fn assert_mended<K>(
    records: impl Iterator<Item = (K, Vec<u8>)>,
    get: impl Fn(K) -> Option<Vec<u8>>,
) {
    let probes = Vec::from_iter(records.map(|(key, value)| {
        let before = durans::probe_count();
        assert!(get(key) == Some(value));
        durans::probe_count() - before
    }));
    // The first also reads the dictionary.
    let (least, most) = (probes.iter().min().unwrap(), probes[1..].iter().max().unwrap());
    assert!(*most >= least + least / 10 + 7, "{least} to {most}");
}

fn names(dir: &Path) -> Vec<String> {
    let name = |entry: fs::DirEntry| entry.file_name().into_string().unwrap();
    let mut names = Vec::from_iter(fs::read_dir(dir).unwrap().flatten().map(name));
    names.sort();
    names
}

/// The first piece of each of a store's segments.
fn segments(dir: &Path) -> Vec<PathBuf> {
    names(dir).iter().filter(|name| name.ends_with(".seg")).map(|name| dir.join(name)).collect()
}

/// Zeroes every ninth page, in place, and gives the bytes as they were.
fn damage(path: &Path) -> Vec<u8> {
    use std::io::{Seek, SeekFrom, Write};
    let (before, mut file) =
        (fs::read(path).unwrap(), fs::File::options().write(true).open(path).unwrap());
    for at in (0..before.len() as u64).step_by(9 * 4096) {
        file.seek(SeekFrom::Start(at)).and_then(|_| file.write_all(&[0; 4096])).unwrap();
    }
    before
}
