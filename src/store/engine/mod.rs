//! An open store. [`Engine`] holds its components, and does the operations that need several.
//!
//! | Component | Owns |
//! |---|---|
//! | `Gate` | Whether the store still takes writes |
//! | `Lease` | The folder's lock, which other processes may want |
//! | `VersionSet` | The current version, the manifest, and the numbering and deletion of files |
//! | [`Compactor`] | The runs that are being merged |
//! | [`Background`] | The threads, and the last failures of flushes and merges |
//! | [`CommitPath`] | The queue of commits, and the log |
//! | `Admission` | The room on the disk that commits may take |
//! | [`Upkeep`] | When the store scrubs, mends and flushes of its own accord |
//! | `Turns` | Whether plain writes or one transaction may change records |
//!
//! Each uses only those above it. The first three, the options and the counters are the [`Core`].
//!
//! # Lock order
//!
//! A read loads the current version, and takes none of these. The lease may be held at any point above
//! the manifest, since only a turn ever waits for this process to give it up. All else takes them in this order:
//!
//! 1. a turn, for whatever changes records;
//! 2. the gate, which any number of threads may be inside (closing waits for them);
//! 3. the admission, or the upkeep;
//! 4. the commit path's writer;
//! 5. a reservation of runs, or the background's flush lock;
//! 6. the version set's manifest.
//!
//! None of them is taken under any other lock. A store with no threads does its background work
//! under the writer, and enters the gate again for it. That is safe, since entering never waits.

mod admission;
mod background;
mod backup;
mod bulk;
mod commit;
mod compact;
mod core;
mod counters;
mod disk_reserve;
mod follow;
mod gate;
mod inlining;
mod lease;
mod line;
mod part_survey;
mod placing;
mod progress;
mod reading;
mod reclaim;
mod recover;
mod repair;
mod reserved_runs;
mod turns;
mod upkeep;
mod verify;
mod versions;

pub use self::core::Core;
pub use backup::copy;
pub use bulk::Settings;
pub use lease::Role;
pub use recover::Recovered;
pub use turns::SoleTurn;
pub use verify::{Findings, Scope, verify};

use super::change::{Commit, KeyspaceId};
use super::disk::{Bookmark, KeyspaceEntry, MAX_NAME_LEN};
use super::tree::{DEFAULT_KEYSPACE, Version};
use super::{Discard, StoreReport};
use crate::error::{Error, Result};
use crate::keys::KeyType;
use crate::segment::{Profile, Progress};
use crate::sync::Once;
use admission::Admission;
use background::Background;
use commit::CommitPath;
use compact::Compactor;
use placing::Besides;
use std::collections::BTreeMap;
use std::sync::Arc;
use turns::Turns;
use upkeep::Upkeep;

pub struct Engine {
    pub core: Arc<Core>,
    pub compactor: Arc<Compactor>,
    pub background: Arc<Background>,
    commits: CommitPath,
    admission: Admission,
    pub upkeep: Upkeep,
    pub turns: Turns,
    /// In a forked child, the engine that has taken its place.
    pub successor: Once<Arc<Engine>>,
}

impl Engine {
    /// `has_logs` says whether the memtable holds commits that were replayed from logs.
    fn new(core: Arc<Core>, has_logs: bool, bookmarks: Vec<(Bookmark, String)>) -> Engine {
        let compactor = Arc::new(Compactor::new(core.clone()));
        let background = Arc::new(Background::new(core.clone(), compactor.clone()));
        let commits = CommitPath::new(core.clone(), background.clone(), has_logs);
        let (admission, turns, successor) = Default::default();
        let upkeep = Upkeep::new(&core, bookmarks);
        Engine { core, compactor, background, commits, admission, upkeep, turns, successor }
    }

    /// Takes a store over for writing: heals the manifest, clears away leftovers, and flushes what
    /// logs hold that no writer vouches for. A store that was closed and is healthy needs none of it.
    /// The outer error is a failure to get the lock.
    pub fn take_over(&self) -> Result<Result<()>> {
        let _open = self.core.gate.enter()?;
        let mut writer = self.commits.writer()?;
        Ok(self.core.versions.take_over().and_then(|()| writer.settle()))
    }

    /// In a forked child: gives it an engine of its own on the same folder, which has yet to take the
    /// lock. The parent's has threads and locks that the child lacks.
    pub fn succeed(&self) -> Result<&Arc<Engine>> {
        let Core { options, versions, .. } = &*self.core;
        let found =
            Recovered::read(&versions.folder, options, versions.sound_parts(), None)?.whole()?;
        if found.copies.manifest.seed != versions.current.load().seed {
            return Err(versions.folder.not_a_store("it holds another store now; open it again"));
        }
        let new = Arc::new(found.into_engine(options)?);
        let successor = self.successor.get_or_init(|| new.clone());
        if Arc::ptr_eq(successor, &new) {
            new.start()?;
        }
        Ok(successor)
    }

    /// Shows what an open would now, and says whether that may differ from what was shown.
    pub fn refresh(&self) -> Result<bool> {
        let Core { options, gate, versions, .. } = &*self.core;
        let state = match options.role() {
            Role::Reader | Role::Follower if gate.is_forked() => {
                return self.succeed().map(|_| true);
            }
            Role::Reader | Role::Follower => return versions.refresh(),
            _ if gate.is_forked() => "was opened for writing before a fork",
            _ if gate.is_closing() => "has been closed",
            _ => return versions.look().map(|()| false),
        };
        Err(Error::invalid(format!(
            "{}: cannot refresh a store that {state}; open it read-only to follow its writer",
            gate.path.display()
        )))
    }

    /// Starts the background threads.
    pub fn start(self: &Arc<Self>) -> Result<()> {
        let engine = self.clone();
        self.background.start(self.upkeep.first_pause(), move || engine.keep_up())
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
        if !turn.is_own() {
            return Err(self.core.gate.not_writable("the transaction was begun before a fork"));
        } else if self.core.options.buffered {
            // With no sync to share, it is quicker to keep the turn.
            return self.make_commit(commit, || ());
        }
        self.core.gate.check_writable()?;
        let _held = self.core.versions.hold()?;
        let _flight = self.turns.take_off(&commit);
        self.make_commit(commit, || drop(turn))
    }

    /// Calls `on_queued` once no later commit can come before this one.
    fn make_commit(&self, commit: Commit, on_queued: impl FnOnce()) -> Result<()> {
        let _open = self.core.gate.enter()?;
        if commit.is_empty() {
            return Ok(());
        }
        let _admitted = self.admit(&commit)?;
        self.commits.commit(commit, on_queued)
    }

    /// Makes every commit so far durable.
    pub fn sync(&self) -> Result<()> {
        let _open = self.core.gate.enter()?;
        self.commits.writer()?.sync()
    }

    /// Puts every commit so far in segments or the manifest, and deletes the logs.
    pub fn flush(&self) -> Result<()> {
        let _open = self.core.gate.enter()?;
        self.compactor.stall_writes()?;
        self.commits.writer()?.flush_all()?;
        self.background.wake();
        Ok(())
    }

    /// Makes each keyspace one clean run, or as few as its losses allow.
    pub fn compact(&self, profile: Option<Profile>, progress: &Progress) -> Result<()> {
        let _open = self.core.gate.enter()?;
        let _work = self.core.versions.try_to_work();
        let evicts = disk_reserve::has_room_to_evict(&self.core);
        let besides = if evicts { Besides::EvictOverRuns } else { Besides::Nothing };
        self.commits.writer()?.flush_and(besides)?;
        let progress = self.core.gate.keeping_out(progress);
        match profile.filter(|&profile| profile != self.core.versions.profile()) {
            Some(profile) => self.compactor.convert(profile, &progress)?,
            None => self.compactor.compact_all(None, &progress)?,
        }
        if evicts { Ok(()) } else { self.commits.writer()?.flush_and(Besides::Tidy) }
    }

    /// The keyspace of this name, which is made if need be.
    pub fn keyspace(&self, name: &str) -> Result<KeyspaceId> {
        self.core.versions.look()?;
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
        let _writer = self.commits.writer()?;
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

    /// Whether the store has no other writer. The caller holds the lock.
    pub fn is_alone(&self) -> bool {
        self.core.versions.lease.is_alone()
    }

    /// Deletes a keyspace, if it `is_due` at a moment when no commit can be made.
    pub fn delete_keyspace(
        &self,
        name: &str,
        is_due: impl FnOnce() -> Result<bool>,
    ) -> Result<bool> {
        if name == DEFAULT_KEYSPACE {
            return Err(Error::invalid("the default keyspace cannot be deleted"));
        }
        let _turn = self.turns.shared_after_all(&self.core, &Progress::default())?;
        let _open = self.core.gate.enter()?;
        let mut writer = self.commits.writer()?;
        let Some(id) = self.core.versions.find_keyspace(name) else { return Ok(false) };
        if !is_due()? {
            return Ok(false);
        }
        // The deletion is durable at once, so the commits before it must be too.
        writer.sync()?;
        self.core.versions.edit(|manifest| drop(manifest.keyspaces.remove(&id)))?;
        Ok(true)
    }

    /// Verifies, repairs what can be repaired, and does with what is lost as `discard` says.
    pub fn scrub(&self, discard: Discard, progress: &Progress) -> Result<StoreReport> {
        let progress = self.core.gate.keeping_out(progress);
        if discard != Discard::Nothing {
            self.turns.check_wait(&self.core.gate)?;
        }
        let open = self.core.gate.enter()?;
        let _work = self.core.versions.try_to_work();
        self.core.versions.look()?;
        // A loss that has been erased is none, and only the manifest's spans are known to a part.
        if self.core.versions.current.load().view().memtables().any(|(it, _)| it.has_erasures()) {
            self.commits.writer()?.flush_all()?;
        }
        let findings = verify(&self.core, Scope::All, &BTreeMap::new(), &progress)?;
        findings.repair_live(self, discard)?;
        self.core.counters.scrubs.add(1);
        self.background.wake();
        if discard == Discard::Nothing || findings.report.is_recoverable() {
            return Ok(findings.report);
        }
        drop(open);
        let _turn = self.turns.shared_after_all(&self.core, &progress)?;
        let _open = self.core.gate.enter()?;
        let discarded = findings.discard(self, discard, &progress);
        // Records may have come back where scans have noted that there are none.
        let mut writer = self.commits.writer()?;
        writer.flush_all()?;
        self.core.versions.publish(Version::renew_memtable);
        discarded.map(|discarded_older| StoreReport { discarded_older, ..findings.report })
    }

    /// Closes, and removes the store's files if no keyspace holds anything and no other process has it.
    pub fn remove_if_empty(&self) -> Result<bool> {
        self.flush()?;
        self.core.gate.start_closing();
        self.background.stop();
        let ((_closed, tenure), versions) = (self.core.gate.close(), &self.core.versions);
        let remove = || {
            let _held = versions.hold()?;
            let manifest = versions.manifest().clone();
            let is_empty = manifest.logs.is_empty()
                && manifest.keyspaces.values().all(KeyspaceEntry::is_empty);
            if !is_empty || !versions.lease.step_out() {
                return Ok(false);
            }
            let removed = versions.folder.remove_store();
            versions.lease.end(false);
            removed.map(|()| true)
        };
        let removed = if tenure.is_some() { remove() } else { Ok(false) };
        versions.lease.end(true);
        removed
    }

    /// Ends all work, and gives up the lock. With `flush`, it flushes first.
    pub fn close(&self, flush: bool) -> Result<()> {
        if self.core.gate.is_forked() {
            return Ok(());
        }
        self.core.gate.check_not_called_back()?;
        self.core.gate.start_closing();
        self.background.stop();
        let ((_closed, tenure), lease) = (self.core.gate.close(), &self.core.versions.lease);
        if tenure.is_none() {
            return Ok(());
        }
        let finished = if flush && lease.has_joined() { self.finish() } else { Ok(()) };
        lease.end(flush);
        finished
    }

    /// What a close writes. The last process to leave flushes, and any other only syncs.
    fn finish(&self) -> Result<()> {
        let Core { options, versions, counters, .. } = &*self.core;
        let mut writer = match self.commits.writer() {
            Err(Error::Locked { .. }) if !options.buffered || counters.commits.get() == 0 => {
                return Ok(());
            }
            writer => writer?,
        };
        let in_memory = versions.current.load().memory_bytes();
        let mut left = (options.memtable_bytes as u64).saturating_sub(in_memory);
        let is_last = versions.lease.step_out();
        let is_flushing = versions.current.load().frozen.as_ref().is_some_and(|it| it.is_own);
        let flushed = if is_last || is_flushing { writer.flush_all() } else { writer.sync() };
        let flushed = flushed.and_then(|()| versions.rewrite_if_dirty());
        drop(writer);
        if flushed.is_ok()
            && is_last
            && !self.upkeep.is_urgent(&self.core)
            && let Err(error) = self.compactor.merge_before_closing(&mut left)
        {
            tracing::warn!(%error, "a compaction failed while closing; nothing is lost");
        }
        flushed.and(self.keep_up_before_closing(left))
    }
}
