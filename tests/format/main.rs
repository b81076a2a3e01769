//! The formats, pinned. Every version must read the files of a released format in full, so they
//! never change.

#[path = "../common/mod.rs"]
mod common;
mod forgery;
mod mixed;
mod reader;
mod released;
mod rewrites;
mod segments;
mod stores;
mod targeted;
mod typed;

use std::path::{Path, PathBuf};

/// The format that the builder writes.
const NEWEST: u8 = 2;

fn pinned(format: u8, name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/format/v{format}/{name}"))
}

/// Records in the order of their keys: empty, binary, and longer than a cell and than a page.
fn records(count: usize) -> Vec<(Vec<u8>, Vec<u8>)> {
    let record = |n: usize| {
        let key = format!("key {n:07}{}", "k".repeat(if n % 97 == 7 { 300 } else { n % 5 }));
        let len = if n % 1000 == 9 { 5000 } else { n % 37 * (n % 37) % 37 };
        (key.into_bytes(), (0..len).map(|at| (n + at) as u8).collect())
    };
    let edges = [(vec![], b"of the empty key".to_vec()), (vec![0, 0xff], vec![])];
    edges.into_iter().chain((2..count).map(record)).collect()
}

/// Writes the files that are missing. A new format gets a folder of its own.
#[test]
#[ignore = "writes into the source tree"]
fn by_hand_pin_missing_files() {
    std::fs::create_dir_all(pinned(NEWEST, "")).unwrap();
    for (format, name, kind, count) in segments::PINNED {
        if format == NEWEST && !pinned(format, name).exists() {
            segments::build(&pinned(format, name), kind, durans::Profile::Standard, count);
        }
        assert!(pinned(format, name).exists());
    }
    for (format, name, left) in stores::PINNED {
        if format == NEWEST && !pinned(format, name).exists() {
            stores::write(&pinned(format, name), left);
        }
    }
}
