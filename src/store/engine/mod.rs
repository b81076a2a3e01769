//! An open store. [`Engine`] holds its components, and does the operations that need several.
//!
//! | Component | Owns |
//! |---|---|
//! | `Gate` | The folder's lock, and whether the store still takes writes |
//! | `VersionSet` | The current version, the manifest, and the numbering and deletion of files |
//! | [`Compactor`] | The runs that are being merged |
//! | [`Background`] | The flush, compaction and scrub threads, and their last failures |
//! | [`CommitPath`] | The queue of commits, and the log |
//! | `Turns` | Whether plain writes or one transaction may change records |
//!
//! Each uses only those above it. The first two, the options and the counters are the [`Core`].
//!
//! # Lock order
//!
//! A read loads the current version, and takes none of these. All else takes them in this order:
//!
//! 1. a turn, for whatever changes records;
//! 2. the gate, which any number of threads may be inside (closing waits for them);
//! 3. the commit path's writer;
//! 4. a reservation of runs, or the background's flush lock;
//! 5. the version set's manifest.
//!
//! None of them is taken under any other lock. A store with no threads does its background work
//! under the writer, and enters the gate again for it. That is safe, since entering never waits.

mod background;
mod backup;
mod bulk;
mod commit;
mod compact;
mod core;
mod counters;
mod disk_reserve;
mod gate;
mod inlining;
mod line;
mod part_survey;
mod progress;
mod reading;
mod reclaim;
mod recover;
mod refresh;
mod repair;
mod reserved_runs;
mod scrub;
mod turns;
mod verify;
mod versions;

pub use self::core::Core;
pub use backup::copy;
pub use bulk::Settings;
pub use recover::Recovered;
pub use turns::SoleTurn;
pub use verify::{Findings, Scope, verify};

use super::StoreReport;
use super::change::{Change, Commit, KeyspaceId};
use super::disk::KeyspaceEntry;
use super::disk::MAX_NAME_LEN;
use super::tree::DEFAULT_KEYSPACE;
use crate::error::{Error, Result};
use crate::keys::KeyType;
use crate::segment::{Profile, Progress};
use background::Background;
use commit::CommitPath;
use compact::Compactor;
use disk_reserve::{Allowance, Write};
use inlining::Besides;
use reclaim::{ANY_SHARE, WORTH_RECLAIMING};
use refresh::Follower;
use std::collections::BTreeMap;
use std::sync::Arc;
use turns::Turns;

pub struct Engine {
    pub core: Arc<Core>,
    pub compactor: Arc<Compactor>,
    pub background: Arc<Background>,
    commits: CommitPath,
    allowance: Allowance,
    pub turns: Turns,
    follower: Follower,
}

impl Engine {
    /// `has_logs` says whether the memtable holds commits that were replayed from logs.
    fn new(core: Arc<Core>, has_logs: bool, replayed: u64) -> Engine {
        let compactor = Arc::new(Compactor::new(core.clone()));
        let background = Arc::new(Background::new(core.clone(), compactor.clone()));
        let commits = CommitPath::new(core.clone(), background.clone(), has_logs);
        let follower = Follower::new(&core.versions.manifest(), replayed);
        let (allowance, turns) = Default::default();
        Engine { core, compactor, background, commits, allowance, turns, follower }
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

    /// Makes a commit durable, unless the store is buffered, and then visible. `keyspaces` are those
    /// that it changes, each with the type that its keys were encoded for.
    pub fn commit(
        &self,
        commit: Commit,
        keyspaces: impl IntoIterator<Item = (KeyspaceId, KeyType)>,
    ) -> Result<()> {
        let _turn = self.turns.shared(&self.core)?;
        for (keyspace, key_type) in keyspaces {
            self.core.versions.require_key_type(keyspace, key_type)?;
        }
        self.make_commit(commit, || ())
    }

    /// Waits until no other thread can change a record.
    pub fn sole_turn(&self) -> Result<SoleTurn> {
        let turn = self.turns.sole(&self.core)?;
        self.core.gate.enter().map(|_open| turn)
    }

    /// A commit that may depend on what has been read during `turn`.
    pub fn commit_in_turn(&self, turn: SoleTurn, commit: Commit) -> Result<()> {
        if self.core.options.buffered {
            // With no sync to share, it is quicker to keep the turn.
            return self.make_commit(commit, || ());
        }
        self.core.gate.check_writable()?;
        let _flight = self.turns.take_off(&commit);
        self.make_commit(commit, || drop(turn))
    }

    /// Calls `on_queued` once no later commit can come before this one.
    fn make_commit(&self, commit: Commit, on_queued: impl FnOnce()) -> Result<()> {
        let _open = self.core.gate.enter()?;
        if commit.is_empty() {
            return Ok(());
        }
        let has_puts = Change::all_of(&commit).any(|change| change.value.is_some());
        let write = if has_puts { Write::Puts } else { Write::OnlyDeletes };
        let admit = || self.allowance.take(&self.core, write, &commit);
        admit().or_else(|_| self.make_room(write, admit))?;
        self.commits.commit(commit, on_queued)
    }

    /// Frees room, in ever dearer ways, until `admit` succeeds.
    #[cold]
    fn make_room(&self, write: Write, admit: impl Fn() -> Result<()>) -> Result<()> {
        // A log takes more room than a segment, and what has been deleted may still take some.
        disk_reserve::require_room_to_flush(&self.core)?;
        self.commits.writer().flush_and(Besides::EvictOverRuns)?;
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
    pub fn compact(&self, profile: Option<Profile>, progress: &Progress) -> Result<()> {
        let _open = self.core.gate.enter()?;
        self.commits.writer().flush_and(Besides::EvictOverRuns)?;
        match profile.filter(|&profile| profile != self.core.versions.profile()) {
            Some(profile) => self.compactor.convert(profile, &self.core.gate.keeping_out(progress)),
            None => self.compactor.compact_all(None, &self.core.gate.keeping_out(progress)),
        }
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
            let path = self.core.gate.path.clone();
            let existing = self.core.versions.keyspace_names();
            return Err(Error::NoSuchKeyspace { path, name: name.into(), existing });
        }
        let _open = self.core.gate.enter()?;
        let _writer = self.commits.writer();
        if let Some(id) = self.core.versions.find_keyspace(name) {
            return Ok(id);
        }
        let id = KeyspaceId(self.core.versions.manifest().next_keyspace);
        let next =
            id.0.checked_add(1).ok_or_else(|| Error::invalid("no keyspace number is left"))?;
        self.core.versions.edit(|manifest| {
            manifest.next_keyspace = next;
            manifest.keyspaces.insert(id, KeyspaceEntry::new(name, KeyType::Text));
        })?;
        Ok(id)
    }

    pub fn delete_keyspace(&self, name: &str) -> Result<bool> {
        if name == DEFAULT_KEYSPACE {
            return Err(Error::invalid("the default keyspace cannot be deleted"));
        }
        let _turn = self.turns.shared_after_all(&self.core, &Progress::default())?;
        let _open = self.core.gate.enter()?;
        let mut writer = self.commits.writer();
        let Some(id) = self.core.versions.find_keyspace(name) else { return Ok(false) };
        // The deletion is durable at once, so the commits before it must be too.
        writer.sync()?;
        self.core.versions.edit(|manifest| drop(manifest.keyspaces.remove(&id)))?;
        Ok(true)
    }

    /// Verifies, and repairs what can be repaired.
    pub fn scrub(&self, progress: &Progress) -> Result<StoreReport> {
        let _open = self.core.gate.enter()?;
        let progress = self.core.gate.keeping_out(progress);
        let findings = verify(&self.core, Scope::All, &BTreeMap::new(), &progress)?;
        findings.repair_live(self)?;
        self.core.counters.scrubs.add(1);
        self.background.wake();
        Ok(findings.report)
    }

    /// Closes, and removes the store's files if no keyspace holds anything.
    pub fn remove_if_empty(&self) -> Result<bool> {
        self.flush()?;
        self.core.gate.start_closing();
        self.background.stop();
        let ((_closed, lock), versions) = (self.core.gate.close(), &self.core.versions);
        let is_empty = {
            let manifest = versions.manifest();
            manifest.logs.is_empty() && manifest.keyspaces.values().all(KeyspaceEntry::is_empty)
        };
        if lock.is_none() || !is_empty {
            return Ok(false);
        }
        versions.folder.remove_store().map(|()| true)
    }

    /// Ends all work, and gives up the lock. With `flush`, it flushes first.
    pub fn close(&self, flush: bool) -> Result<()> {
        if self.core.gate.is_forked() {
            return Ok(());
        }
        self.core.gate.check_not_called_back()?;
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
