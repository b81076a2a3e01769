//! The commit path: commits are grouped, appended to the log, synced, and then put in the memtable.

use super::background::Background;
use super::core::Core;
use super::disk_reserve::{self, Write};
use super::lease::{Handover, Hold, Lease};
use super::placing::{self, Besides};
use crate::code::mix;
use crate::error::{Error, Result};
use crate::store::change::Commit;
use crate::store::disk::log::{self, LogWriter};
use crate::store::disk::{FileName, LogEntry};
use crate::store::memtable::Memtable;
use crate::sync::{Condvar, FairMutex, Mutex, MutexGuard, random};
use std::collections::BTreeSet;
use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

/// The first log of an open store takes 256 KiB of the disk, and each one that fills is followed by
/// one this many times as large.
const FIRST_LOG_BLOCKS: u64 = 29;
const LOG_GROWTH: u64 = 8;

/// They grow until they hold this much, or a whole memtable. A larger commit gets a log to fit.
const MOST_LOG_BYTES: u64 = 16 << 20;

/// A log holds at most this share of the disk's spare room, and takes three times what it holds.
const LOGS_IN_SPARE_ROOM: u64 = 8;

pub struct CommitPath {
    core: Arc<Core>,
    queue: Mutex<Queue>,
    leader_left: Condvar,
    writer: FairMutex<Writer>,
}

/// Group commit: one thread is the leader at a time, and writes all the commits that are waiting.
#[derive(Default)]
struct Queue {
    next_ticket: u64,
    waiting: Vec<(u64, Commit)>,
    /// The tickets of commits that a leader has written for other threads.
    done: BTreeSet<u64>,
    /// Those whose write failed in a way that may have left them in a log.
    in_doubt: BTreeSet<u64>,
    has_leader: bool,
}

/// The log, and the sole right to add to the memtable.
pub struct Writer {
    core: Arc<Core>,
    background: Arc<Background>,
    /// The log that takes commits. The first commit after an open or a freeze starts one.
    log: Option<LogWriter>,
    /// The log before it, which takes no more commits, until the manifest has its final length.
    sealed: Option<LogEntry>,
    /// The room that the next log is to have.
    log_blocks: u64,
    /// The memtables hold commits whose log cannot be trusted: it has failed, or it was replayed,
    /// perhaps from pages that never reached the disk. They must be in segments before another
    /// commit is taken.
    must_flush: bool,
    /// No commit has been tried since the store was opened.
    is_fresh: bool,
    /// The number of the log and the length of its stream, if commits have moved those on, and other
    /// processes have yet to hear.
    unreported: Option<(u64, u64)>,
}

/// No commit is made, here or in any other process, but through this. Dropping it tells them what has been.
pub struct WriterGuard<'a> {
    writer: MutexGuard<'a, Writer>,
    _held: Hold<&'a Lease>,
}

impl Deref for WriterGuard<'_> {
    type Target = Writer;

    fn deref(&self) -> &Writer {
        &self.writer
    }
}

impl DerefMut for WriterGuard<'_> {
    fn deref_mut(&mut self) -> &mut Writer {
        &mut self.writer
    }
}

impl Drop for WriterGuard<'_> {
    #[inline]
    fn drop(&mut self) {
        let Writer { core, log, must_flush, unreported, .. } = &mut *self.writer;
        core.versions.lease.report(|state| {
            let notice = &mut state.notice;
            if let Some(at) = unreported.take() {
                (notice.position.log, notice.position.end, notice.synced) = (at.0, at.1, 0);
            }
            if let Some(log) = log.as_ref().filter(|log| log.end() == notice.position.end) {
                (notice.synced, notice.pair) = (log.entry().synced, log.pair());
            }
            state.has_failed[0] = *must_flush || std::thread::panicking();
        });
    }
}

impl CommitPath {
    pub fn new(core: Arc<Core>, background: Arc<Background>, must_flush: bool) -> CommitPath {
        let log = None;
        let sealed = None;
        let log_blocks = FIRST_LOG_BLOCKS;
        let (is_fresh, unreported) = (true, None);
        let writer = Writer {
            core: core.clone(),
            background,
            log,
            sealed,
            log_blocks,
            must_flush,
            is_fresh,
            unreported,
        };
        CommitPath {
            core,
            queue: Mutex::default(),
            leader_left: Condvar::default(),
            writer: FairMutex::new(writer),
        }
    }

    #[inline]
    pub fn writer(&self) -> Result<WriterGuard<'_>> {
        let _held = self.core.versions.hold()?;
        let mut writer = self.writer.lock();
        if let Some(handover) = self.core.versions.lease.take_handover() {
            writer.take_over(handover);
        }
        Ok(WriterGuard { writer, _held })
    }

    /// Calls `on_queued` once no later commit can come before this one.
    pub fn commit(&self, commit: Commit, on_queued: impl FnOnce()) -> Result<()> {
        let mut queue = self.queue.lock();
        let ticket = queue.next_ticket;
        queue.next_ticket += 1;
        queue.waiting.push((ticket, commit));
        on_queued();
        while queue.has_leader {
            self.leader_left.wait(&mut queue);
            if queue.done.remove(&ticket) {
                queue.in_doubt.remove(&ticket);
                return Ok(());
            }
        }
        queue.has_leader = true;
        debug_assert!(queue.waiting.iter().any(|&(other, _)| other == ticket));
        let mut group = std::mem::take(&mut queue.waiting);
        drop(queue);

        // A panic must not leave the others waiting for a leader that is gone.
        let written = catch_unwind(AssertUnwindSafe(|| self.writer()?.write(&group)));
        group.retain(|&(other, _)| other != ticket);
        let mut queue = self.queue.lock();
        if !matches!(written, Ok(Ok(()) | Err(Error::DiskFull { .. } | Error::OutOfMemory))) {
            queue.in_doubt.extend(group.iter().map(|&(other, _)| other));
        }
        let is_in_doubt = queue.in_doubt.remove(&ticket);
        match written {
            Ok(Ok(())) => queue.done.extend(group.iter().map(|&(other, _)| other)),
            // Each of the others tries again, in the same order, and gets an outcome of its own.
            _ => drop(queue.waiting.splice(..0, group)),
        }
        queue.has_leader = false;
        self.leader_left.notify_all();
        drop(queue);
        match written.unwrap_or_else(|panic| resume_unwind(panic)) {
            // That error would promise that the commit was not made.
            Err(Error::DiskFull { .. } | Error::OutOfMemory) if is_in_doubt => {
                let cause = std::io::Error::other("a write failed, and there is no room to retry");
                Err(Error::io(&self.core.gate.path, "commit", cause))
            }
            written => written,
        }
    }
}

impl Writer {
    /// Forgets what it knew of the log, which another process may have changed.
    #[cold]
    fn take_over(&mut self, handover: Handover) {
        let (Core { options, versions, .. }, earlier) = (&*self.core, self.log.take());
        let last = versions.manifest().logs.last().copied();
        (self.sealed, self.must_flush) =
            (None, matches!(handover, Handover::Recover) && last.is_some());
        if let Handover::Resume(notice) = handover
            && let Some(last) = last.filter(|it| it.file.number >= notice.frozen_below)
        {
            let resumed = LogWriter::resume(&versions.folder, last, &notice, options.threads);
            (self.must_flush, self.log_blocks) = (resumed.is_none(), last.blocks);
            self.log = resumed.map(|log| log.after(earlier));
        }
    }

    fn write(&mut self, group: &[(u64, Commit)]) -> Result<()> {
        if std::mem::take(&mut self.is_fresh) && self.write_to_manifest(group)? {
            self.core.counters.commits.add(group.len() as u64);
            return Ok(());
        }
        self.check_log(!self.core.options.buffered);
        let commits = group.iter().map(|(_, commit)| &**commit);
        let core = self.core.clone();
        let log = self.make_room(LogWriter::bytes_of(commits.clone()))?;
        // What is in the log must not fail to reach the memtable.
        let memtable = core.versions.current.load().active.clone();
        memtable.reserve(commits.clone())?;
        let appended = log.append(commits).map(|()| (log.entry().file.number, log.end()));
        let end = appended.inspect_err(|_| self.give_up_log())?;
        match self.core.options.buffered {
            true => self.confirm(),
            false => self.sync_and_confirm()?,
        }
        group.iter().for_each(|(_, commit)| memtable.apply(commit));
        self.unreported = Some(end);
        self.core.counters.commits.add(group.len() as u64);
        Ok(())
    }

    /// Makes the first commits by an edit of the manifest, if they fit there. Naming a log would take
    /// that edit too, and a store that is opened for one commit then needs nothing more.
    #[cold]
    fn write_to_manifest(&mut self, group: &[(u64, Commit)]) -> Result<bool> {
        let (Core { options, versions, .. }, commits) = (&*self.core, group.iter().map(|it| &it.1));
        if self.must_flush
            || !versions.manifest().logs.is_empty()
            || commits.clone().map(|it| it.len()).sum::<usize>() > options.inline_bytes
        {
            return Ok(false);
        }
        versions.rewrite_if_dirty()?;
        let version = versions.current.load_full();
        let memtables = [&Memtable::of(commits), &version.active];
        let placements = placing::place(&self.core, &version, memtables, Besides::Nothing)?;
        if placements.iter().any(|placement| placement.inline.is_err()) {
            return Ok(false);
        }
        drop(version);
        versions.commit_with([], |manifest| {
            for placement in placements {
                manifest.edit(placement.keyspace, |entry| placement.apply(entry, Vec::new()));
            }
        })?;
        self.background.notify();
        tracing::debug!(store = %self.core.gate.path.display(), "committed to the manifest");
        Ok(true)
    }

    /// Makes sure that no write which has failed can yet turn out to have been made.
    pub fn settle(&mut self) -> Result<()> {
        if self.must_flush {
            self.flush_all()?;
        }
        self.core.versions.rewrite_if_dirty()
    }

    /// Makes room for commits of so many `bytes`, and gives the log that they go to.
    fn make_room(&mut self, bytes: u64) -> Result<&mut LogWriter> {
        self.settle()?;
        let most = self.core.options.memtable_bytes;
        if self.core.versions.current.load().active.bytes() >= most {
            self.rotate()?;
        } else if self.log.as_ref().is_some_and(|log| !log.has_room_for(bytes)) {
            self.seal_log()?;
            let largest = log::blocks_for(MOST_LOG_BYTES.min(most as u64));
            self.log_blocks = largest.min(self.log_blocks * LOG_GROWTH).max(FIRST_LOG_BLOCKS);
        }
        // After a failed edit, a manifest on disk may lack a keyspace that this commit changes.
        self.core.versions.rewrite_if_dirty()?;
        let log = match self.log.take() {
            Some(log) => log,
            // A process that opens the store for a few writes never fills a memtable.
            None => self.background.stall_writes().and_then(|()| self.start_log(bytes))?,
        };
        debug_assert!(!self.must_flush, "a commit must not follow ones that may be lost");
        Ok(self.log.insert(log))
    }

    /// Sends the memtable off to be flushed. This is where writers wait for background work.
    fn rotate(&mut self) -> Result<()> {
        self.background.catch_up()?;
        self.seal_log()?;
        self.core.versions.freeze();
        self.background.wake();
        Ok(())
    }

    /// Has a memtable flushed that is far from full, or that another process has left frozen.
    pub fn flush_early(&mut self, old: &Arc<Memtable>) -> Result<()> {
        let version = self.core.versions.current.load_full();
        match &version.frozen {
            None if Arc::ptr_eq(&version.active, old) => {
                self.log_blocks = FIRST_LOG_BLOCKS.max(self.log_blocks / LOG_GROWTH);
                self.rotate()
            }
            Some(frozen) if !frozen.is_own && Arc::ptr_eq(&frozen.memtable, old) => {
                self.background.catch_up()
            }
            _ => Ok(()),
        }
    }

    /// Gives up a log that has been deleted, so that its commits are written again from memory.
    #[inline]
    fn check_log(&mut self, must_be_fresh: bool) {
        if self.log.as_mut().is_some_and(|log| log.is_removed(must_be_fresh)) {
            self.give_up_log();
        }
    }

    /// Ends the log. It is synced first, or a power cut could lose its commits and keep later ones.
    fn seal_log(&mut self) -> Result<()> {
        if self.sync_log()? {
            // The manifest says so too, unless the next log cannot be made.
            self.log.iter_mut().for_each(|log| drop(log.confirm()));
        }
        self.sealed = self.log.take().map(|log| log.entry()).or(self.sealed);
        Ok(())
    }

    /// Starts a log with room for at least `bytes`. On a disk that is nearly full, it is smaller.
    fn start_log(&mut self, bytes: u64) -> Result<LogWriter> {
        let spare = disk_reserve::spare_bytes(&self.core, Write::Puts, &[]).unwrap_or(0);
        let blocks = self.log_blocks.min(log::blocks_for(spare / LOGS_IN_SPARE_ROOM));
        self.create_log(blocks.max(log::blocks_for(bytes)).max(FIRST_LOG_BLOCKS))
    }

    /// Makes a log that the manifest names, so that its loss cannot go unnoticed.
    fn create_log(&mut self, blocks: u64) -> Result<LogWriter> {
        let versions = &self.core.versions;
        let sealed = self.sealed;
        let file = versions.new_file(FileName::Log);
        let random = self.core.options.seed.map_or_else(random, |it| mix(it ^ mix(file.number)));
        let salt = log::salt(versions.current.load().seed, random);
        let entry = LogEntry { file, salt, synced: 0, blocks };
        let log = LogWriter::create(&versions.folder, entry, self.core.options.threads)?;
        versions.edit(|manifest| {
            for log in &mut manifest.logs {
                *log = sealed.filter(|sealed| sealed.file == log.file).unwrap_or(*log);
            }
            manifest.logs.push(log.entry());
        })?;
        (self.sealed, self.unreported) = (None, Some((file.number, 0)));
        Ok(log)
    }

    /// Makes every commit so far durable.
    pub fn sync(&mut self) -> Result<()> {
        self.check_log(true);
        if self.must_flush { self.flush_all() } else { self.sync_and_confirm() }
    }

    fn sync_and_confirm(&mut self) -> Result<()> {
        if self.sync_log()? {
            self.confirm();
        }
        Ok(())
    }

    /// Syncs the log, and says whether there was any need.
    fn sync_log(&mut self) -> Result<bool> {
        let synced = self.log.as_mut().map_or(Ok(false), LogWriter::sync);
        let synced = synced.inspect_err(|_| self.give_up_log())?;
        self.core.counters.log_syncs.add(synced.into());
        Ok(synced)
    }

    /// The commits are made by now, so a failure here is not theirs. The next write meets it.
    fn confirm(&mut self) {
        if self.log.as_mut().is_some_and(|log| log.confirm().is_err()) {
            self.give_up_log();
        }
    }

    /// Puts both memtables in segments or in the manifest, and deletes the logs.
    pub fn flush_all(&mut self) -> Result<()> {
        self.flush_and(Besides::Nothing)
    }

    /// Flushes, and does what is `besides` in the same edit of the manifest.
    pub fn flush_and(&mut self, besides: Besides) -> Result<()> {
        let log = self.log.take();
        self.must_flush = true;
        let flushed = self.background.flush_all(besides);
        match (&flushed, log) {
            (Ok(()), _) => (self.sealed, self.must_flush) = (None, false),
            // With no room for a segment, the log may still make buffered commits durable.
            (Err(_), Some(mut log)) => drop(log.sync().and_then(|_| log.confirm())),
            (Err(_), None) => {}
        }
        flushed
    }

    /// After a failed write or sync, nobody knows what the file holds, so it is never used again.
    fn give_up_log(&mut self) {
        (self.log, self.must_flush) = (None, true);
    }
}
