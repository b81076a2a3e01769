//! Every store behind one trait. Each has a 2 GiB cache if it has one, and compresses only real
//! data.

mod coordinode;
mod durans;
mod durans_file;
mod fjall;
mod fst;
mod lmdb;
mod redb;
#[cfg(feature = "rocksdb")]
mod rocksdb;
mod sqlite;

use crate::workload::{Load, Record};
use anyhow::Result;
use std::path::Path;

pub const OURS: &str = "durans";

pub const OUR_FILE: &str = "durans set or table";
pub const FST: &str = "fst";

const CACHE_BYTES: usize = 2 << 30;

/// What a store is opened for.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// Every write is synced.
    Synced,
    /// Writes are durable after `sync`.
    Buffered,
    /// Loading and reading real data: records of any length, and the store's own compression.
    Real,
    /// Reading a store that exists.
    Read,
    /// Reading from the disk, so with no reading ahead.
    Cold,
    /// Reading with no cache of corrected data.
    Degraded,
    /// Reading with every page checked against a cryptographic hash.
    Paranoid,
}

impl Mode {
    fn writes(self) -> bool {
        matches!(self, Mode::Synced | Mode::Buffered | Mode::Real)
    }
}

/// Takes a key and what was found for it.
pub type Visit<'a> = dyn FnMut(&[u8], Option<&[u8]>) + 'a;

/// Takes the record that was found, if any.
pub type VisitRecord<'a> = dyn FnMut(Option<(&[u8], &[u8])>) + 'a;

/// An open store. Dropping it closes it.
pub trait Store: Sync {
    /// Fills an empty store from unsorted records, durably, in its own fastest way.
    fn load(&self, records: Load) -> Result<()>;

    /// Writes one atomic batch.
    fn write(&self, records: &[Record]) -> Result<()>;

    /// Makes every write durable.
    fn sync(&self) -> Result<()>;

    /// Gets each key in turn, in one read transaction where there are such, and with no copy where
    /// the store lends its values.
    fn get(&self, keys: &[&[u8]], visit: &mut Visit) -> Result<()>;

    /// Gets the keys by the store's own call for many, if it has one.
    fn get_batch(&self, keys: &[&[u8]], visit: &mut Visit) -> Result<()> {
        self.get(keys, visit)
    }

    /// Finds, for each key in turn, the record of the greatest key that is not greater.
    fn floor(&self, keys: &[&[u8]], visit: &mut VisitRecord) -> Result<()>;

    /// Visits every key and value in order.
    fn scan(&self, visit: &mut dyn FnMut(&[u8], &[u8])) -> Result<()>;

    /// Merges all of a log-structured store.
    fn compact(&self) -> Result<()> {
        Ok(())
    }
}

pub struct Engine {
    pub name: &'static str,
    pub open: fn(&Path, Mode) -> Result<Box<dyn Store>>,
    pub log_structured: bool,
    /// It reads through a mapping, and not from a cache on the heap.
    pub maps_files: bool,
}

pub const DURANS: Engine =
    Engine { name: OURS, open: durans::open, log_structured: true, maps_files: true };

pub const TIMED: &[Engine] = &[
    DURANS,
    Engine { name: "LMDB", open: lmdb::open, log_structured: false, maps_files: true },
    Engine { name: "redb", open: redb::open, log_structured: false, maps_files: false },
    Engine { name: "fjall", open: fjall::open, log_structured: true, maps_files: false },
    Engine { name: "SQLite", open: sqlite::open, log_structured: false, maps_files: true },
    #[cfg(feature = "rocksdb")]
    Engine { name: "RocksDB", open: rocksdb::open, log_structured: true, maps_files: false },
];

/// Files that are written once, and are here for real data. fst holds keys alone.
pub const FILES: &[Engine] = &[
    Engine { name: OUR_FILE, open: durans_file::open, log_structured: false, maps_files: true },
    Engine { name: FST, open: fst::open, log_structured: false, maps_files: true },
];

/// Stores and settings that are here for what they do under damage.
const HARDENED: &[Engine] = &[
    Engine {
        name: "redb-checked",
        open: redb::open_checked,
        log_structured: false,
        maps_files: false,
    },
    Engine { name: "coordinode", open: coordinode::open, log_structured: true, maps_files: false },
];

pub fn all() -> impl Iterator<Item = &'static Engine> {
    TIMED.iter().chain(HARDENED)
}
