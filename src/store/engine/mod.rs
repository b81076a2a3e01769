//! An open store. [`Engine`] holds its components, and does the operations that need several.
//!
//! | Component | Owns |
//! |---|---|
//! | `Gate` | The folder's lock, and whether the store still takes writes |
//! | `VersionSet` | The current version, the manifest, and the numbering and deletion of files |
//! | [`Compactor`] | The runs that are being merged |
//! | [`Background`] | The flush, compaction and scrub threads, and their last failures |
//! | [`CommitPath`] | The queue of commits, and the log |
//!
//! Each uses only those above it. The first two, the options and the counters are the [`Core`].
//!
//! # Lock order
//!
//! A read loads the current version, and takes none of these. All else takes them in this order:
//!
//! 1. the gate, for reading (only closing takes it for writing);
//! 2. the commit path's writer;
//! 3. a reservation of runs, or the background's flush lock;
//! 4. the version set's manifest.
//!
//! None of them is taken under any other lock. A store with no threads does its background work
//! under the writer, and enters the gate again for it. That is safe because the thread is inside
//! already, and the gate's read lock is recursive.

mod background;
mod backup;
mod commit;
mod compact;
mod core;
mod counters;
mod gate;
mod inlining;
mod progress;
mod reading;
mod reclaim;
mod recover;
mod repair;
mod reserve;
mod room;
mod scrub;
mod verify;
mod versions;

pub use self::core::Core;
pub use backup::copy;
pub use recover::Recovered;
pub use verify::{Findings, Scope, verify};

use super::StoreReport;
use super::change::{Change, Commit, KeyspaceId};
use super::disk::MAX_NAME_LEN;
use super::tree::{DEFAULT_KEYSPACE, Part, Tree};
use crate::error::{Error, Result};
use crate::segment::{Progress, Sorter};
use background::Background;
use commit::CommitPath;
use compact::Compactor;
use progress::Meter;
use reclaim::{ANY_SHARE, WORTH_RECLAIMING};
use room::{Allowance, Write};
use std::collections::BTreeMap;
use std::sync::Arc;

pub struct Engine {
    pub core: Arc<Core>,
    pub compactor: Arc<Compactor>,
    pub background: Arc<Background>,
    commits: CommitPath,
    allowance: Allowance,
}

impl Engine {
    /// `has_logs` says whether the memtable holds commits that were replayed from logs.
    fn new(core: Arc<Core>, has_logs: bool) -> Engine {
        let compactor = Arc::new(Compactor::new(core.clone()));
        let background = Arc::new(Background::new(core.clone(), compactor.clone()));
        let commits = CommitPath::new(core.clone(), background.clone(), has_logs);
        Engine { core, compactor, background, commits, allowance: Allowance::default() }
    }

    /// Takes a store over for writing: heals the manifest, clears away leftovers, and flushes what
    /// the logs held. A store that was closed and is healthy needs none of it.
    pub fn take_over(&self) -> Result<()> {
        let _open = self.core.gate.enter()?;
        self.core.versions.take_over()?;
        self.commits.writer().flush_all()
    }

    /// Starts the background threads.
    pub fn start(self: &Arc<Self>) -> Result<()> {
        let engine = self.clone();
        self.background.start(move |progress| engine.scrub_on(progress))
    }

    /// Makes a commit durable, unless the store is buffered, and then visible.
    pub fn commit(&self, commit: Commit) -> Result<()> {
        let _open = self.core.gate.enter()?;
        let has_puts = Change::all_of(&commit).any(|change| change.value.is_some());
        let write = if has_puts { Write::Puts } else { Write::OnlyDeletes };
        let admit = || self.allowance.take(&self.core, write, &commit);
        admit().or_else(|_| self.make_room(write, admit))?;
        self.commits.commit(commit)
    }

    /// Frees room, in ever dearer ways, until `admit` succeeds.
    #[cold]
    fn make_room(&self, write: Write, admit: impl Fn() -> Result<()>) -> Result<()> {
        // A log takes more room than a segment, and what has been deleted may still take some.
        room::require_room_to_flush(&self.core)?;
        self.commits.writer().flush_evicting(inlining::THOSE_WITH_RUNS)?;
        let free = |share| self.compactor.free_room(share).and_then(|()| admit());
        match admit().or_else(|_| free(WORTH_RECLAIMING)) {
            // Deleting is the way out of a full disk, so any gain is worth its cost.
            Err(Error::DiskFull { .. }) if write == Write::OnlyDeletes => free(ANY_SHARE),
            admitted => admitted,
        }
    }

    /// Makes every commit so far durable.
    pub fn sync(&self) -> Result<()> {
        let _open = self.core.gate.enter()?;
        self.commits.writer().sync()
    }

    /// Puts every commit so far in segments or the manifest, and deletes the logs.
    pub fn flush(&self) -> Result<()> {
        let _open = self.core.gate.enter()?;
        self.compactor.stall_writes()?;
        self.commits.writer().flush_all()?;
        self.background.wake();
        Ok(())
    }

    /// Makes each keyspace one clean run, or as few as its losses allow.
    pub fn compact(&self, progress: &Progress) -> Result<()> {
        let _open = self.core.gate.enter()?;
        self.commits.writer().flush_evicting(inlining::THOSE_WITH_RUNS)?;
        self.compactor.compact_all(progress)
    }

    /// Adds the sorter's records, of `bytes` in all, as one run that is newer than every commit
    /// so far. Gives the number of duplicate keys.
    pub fn ingest(
        &self,
        keyspace: KeyspaceId,
        sorter: Sorter,
        bytes: u64,
        progress: &Progress,
    ) -> Result<u64> {
        let (_open, versions) = (self.core.gate.enter()?, &self.core.versions);
        self.compactor.stall_writes()?;
        // An ingestion has no log, so its segments are the only sign that it happened. This empty
        // edit gives their names a new generation, which exposes any earlier manifest as stale.
        versions.edit(|_| {})?;
        let mut meter = Meter::new(&self.core.gate, progress, "writing", bytes);
        // Nothing is deleted in exchange for these segments, so they are not read back.
        let mut writer = versions.run_writer(bytes, false).overlapping(self.core.options.threads);
        let duplicates = sorter.finish(|key, value| {
            meter.add(Part::raw_bytes_of(key, Some(value)))?;
            writer.push(key, Some(value))
        })?;
        let new_run = writer.finish()?.open()?;
        let run = new_run.run();
        room::spare_bytes(&self.core, Write::Puts).ok_or_else(|| room::disk_full(&self.core))?;

        let mut writer = self.commits.writer();
        versions.current.load().tree(keyspace)?;
        writer.flush_evicting(&|id, _| id == keyspace)?;
        versions.commit_with([new_run], |manifest| manifest.put_on_top(keyspace, run))?;
        self.core.counters.ingestions.add(1);
        self.background.wake();
        Ok(duplicates)
    }

    /// The keyspace of this name, which is made if need be.
    pub fn keyspace(&self, name: &str) -> Result<KeyspaceId> {
        if let Some(id) = self.core.versions.find_keyspace(name) {
            return Ok(id);
        } else if name.is_empty() || name.len() > MAX_NAME_LEN {
            let len = name.len();
            return Err(Error::invalid(format!(
                "a keyspace's name takes 1 to {MAX_NAME_LEN} bytes, and this one has {len}"
            )));
        } else if self.core.options.read_only {
            let (path, existing) =
                (self.core.gate.path.clone(), self.core.versions.keyspace_names());
            return Err(Error::NoSuchKeyspace { path, name: name.into(), existing });
        }
        let (_open, _writer) = (self.core.gate.enter()?, self.commits.writer());
        if let Some(id) = self.core.versions.find_keyspace(name) {
            return Ok(id);
        }
        let id = KeyspaceId(self.core.versions.manifest().next_keyspace);
        let next =
            id.0.checked_add(1).ok_or_else(|| Error::invalid("no keyspace number is left"))?;
        self.core.versions.edit(|manifest| {
            manifest.next_keyspace = next;
            manifest.trees.insert(id, Tree::new(name));
        })?;
        Ok(id)
    }

    pub fn delete_keyspace(&self, name: &str) -> Result<bool> {
        if name == DEFAULT_KEYSPACE {
            return Err(Error::invalid("the default keyspace cannot be deleted"));
        }
        let (_open, mut writer) = (self.core.gate.enter()?, self.commits.writer());
        let Some(id) = self.core.versions.find_keyspace(name) else { return Ok(false) };
        // The deletion is durable at once, so the commits before it must be too.
        writer.sync()?;
        self.core.versions.edit(|manifest| drop(manifest.trees.remove(&id)))?;
        Ok(true)
    }

    /// Verifies, and repairs what can be repaired.
    pub fn scrub(&self, progress: &Progress) -> Result<StoreReport> {
        let _open = self.core.gate.enter()?;
        let findings = verify(&self.core, Scope::All, &BTreeMap::new(), progress)?;
        findings.repair_live(self)?;
        self.core.counters.scrubs.add(1);
        self.background.wake();
        Ok(findings.report)
    }

    /// Ends all work, and gives up the lock. With `flush`, it flushes first.
    pub fn close(&self, flush: bool) -> Result<()> {
        if self.core.gate.is_forked() {
            self.core.gate.close_in_child();
            return Ok(());
        }
        self.core.gate.start_closing();
        self.background.stop();
        let (_closed, lock) = self.core.gate.close();
        if lock.is_none() || !flush {
            return Ok(());
        }
        let flushed = self.core.versions.current.load().memory_bytes();
        self.commits.writer().flush_all()?;
        self.core.versions.rewrite_if_dirty()?;
        if self.core.counters.flushes.get() + self.core.counters.ingestions.get() > 0
            && let Err(error) = self.compactor.merge_before_closing(flushed)
        {
            tracing::warn!(%error, "a compaction failed while closing; nothing is lost");
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::{Progress, Store};

    #[test]
    fn a_reader_that_misses_an_ingestion_misses_the_commits_after_it() {
        let dir = tempfile::tempdir().unwrap();
        let store = Store::open(dir.path()).unwrap();
        let data = store.keyspace("data").unwrap();
        let halfway_to_a_snapshot = store.core().versions.current.load_full();
        let mut load = data.ingest().unwrap();
        load.put("first", "").unwrap();
        load.finish(&Progress::default()).unwrap();
        data.put("second", "").unwrap();
        let sees = |key: &[u8]| halfway_to_a_snapshot.view().get(data.id, key, None).unwrap();
        assert_eq!((sees(b"first"), sees(b"second")), (false, false));
    }
}
