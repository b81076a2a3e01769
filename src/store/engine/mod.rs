//! An open store: its state, and the work that changes it.
//!
//! Reads load the current [`Version`] and take no lock. Everything else takes locks in this order:
//! `gate`, `writer`, a claim on runs or `flushing`, `catalog`.

mod backup;
mod catalog;
mod claims;
mod commit;
mod compact;
mod examine;
mod flush;
mod progress;
mod recover;
mod scrub;
mod upkeep;

pub use examine::Findings;
pub use recover::Recovered;

use super::StoreOptions;
use super::disk::{FileName, Folder, RunWriter};
use super::tree::{FileId, Version};
use crate::error::{Error, Result};
use crate::media::{Lock, Process};
use crate::segment::{BuildOptions, Profile};
use arc_swap::ArcSwap;
use catalog::{Catalog, Notices};
use claims::Claims;
use commit::{Queue, Writer};
use parking_lot::{Mutex, RwLock, RwLockReadGuard};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use upkeep::Signal;

/// A large run has about this many segments, however large it is, which bounds the open files.
const SEGMENTS_A_RUN: u64 = 32;

pub struct Engine {
    pub folder: Folder,
    pub options: StoreOptions,
    pub version: ArcSwap<Version>,
    pub counters: Counters,
    /// The profile of new segments.
    pub profile: Profile,
    /// The process that opened the store. A forked child may only read it.
    process: Process,
    /// The folder's lock, until the store is closed.
    lock: Mutex<Option<Lock>>,
    /// Whether it takes writes. Work that writes holds this for reading, so closing waits for it.
    gate: RwLock<bool>,
    /// What is known to be wrong with the folder. It has its own lock, which is never held long.
    notices: Mutex<Notices>,
    queue: Queue,
    writer: Mutex<Writer>,
    flushing: Mutex<()>,
    claims: Claims,
    catalog: Mutex<Catalog>,
    /// Whether the manifest on disk may differ from the catalog's.
    is_unsettled: AtomicBool,
    /// A generation that both copies of the manifest have reached.
    settled: AtomicU64,
    next_file: AtomicU64,
    build: BuildOptions,
    signal: Arc<Signal>,
    /// How each kind of background work last failed, until it next succeeds.
    failures: Mutex<[Option<String>; 3]>,
}

/// What has happened since the store was opened.
#[derive(Default)]
pub struct Counters {
    pub commits: Counter,
    pub log_syncs: Counter,
    pub flushes: Counter,
    pub ingestions: Counter,
    pub compactions: Counter,
    pub stalls: Counter,
    pub scrubs: Counter,
    pub scrubbed_bytes: Counter,
    pub mended_files: Counter,
}

#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    fn add(&self, count: u64) {
        self.0.fetch_add(count, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

impl Engine {
    /// Admits work that writes, and keeps the store open until the guard is dropped.
    pub fn enter(&self) -> Result<RwLockReadGuard<'_, bool>> {
        self.check_running()?;
        Some(self.gate.read_recursive()).filter(|is_open| **is_open).ok_or_else(|| self.refusal())
    }

    fn check_running(&self) -> Result<()> {
        if self.signal.is_stopped() || self.is_forked() { Err(self.refusal()) } else { Ok(()) }
    }

    /// Whether the caller is a child of the process that opened the store.
    pub fn is_forked(&self) -> bool {
        !self.process.is_current()
    }

    fn refusal(&self) -> Error {
        let reason = match self.options.read_only {
            true => "the store is open read-only",
            false if self.is_forked() => {
                "the store was opened before a fork, and only the parent process may write to it"
            }
            false => "the store has been closed",
        };
        Error::NotWritable { path: self.folder.path.clone(), reason: reason.to_owned() }
    }

    /// The id for a new file, passing over any whose `name` someone has put in the folder.
    fn new_file(&self, name: fn(FileId) -> FileName) -> FileId {
        loop {
            let number = self.next_file.fetch_add(1, Ordering::Relaxed);
            let file = FileId { number, generation: self.settled.load(Ordering::Relaxed) };
            if !self.folder.is_taken(name(file)) {
                return file;
            }
        }
    }

    fn segment_bytes(&self, run_bytes: u64) -> u64 {
        self.options.segment_bytes.max(run_bytes / SEGMENTS_A_RUN)
    }

    /// Starts a run of about `bytes` in the store's own folder.
    fn run_writer(&self, bytes: u64, check: bool) -> RunWriter<'_> {
        let (options, segment_bytes) = (self.build.clone(), self.segment_bytes(bytes));
        RunWriter::new(&self.folder, options, segment_bytes, check, || {
            self.new_file(FileName::Segment)
        })
    }

    /// Publishes a changed version. `change` may be called more than once.
    fn publish(&self, change: impl Fn(&mut Version)) {
        self.version.rcu(|version| {
            let mut version = Version::clone(version);
            change(&mut version);
            version
        });
    }
}
