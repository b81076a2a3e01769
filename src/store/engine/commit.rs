//! The write path: commits are grouped, logged, and then shown.

use super::Engine;
use crate::code::mix;
use crate::error::Result;
use crate::store::change::Commit;
use crate::store::disk::log::{self, LogWriter};
use crate::store::disk::{FileName, LogEntry};
use parking_lot::{Condvar, Mutex};
use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// However small the memtable, a log may grow to this size.
const LEAST_LOG_BYTES: u64 = 1 << 20;

#[derive(Default)]
pub struct Writer {
    /// The log that takes commits. The first commit after an open or a freeze starts one.
    pub log: Option<LogWriter>,
    /// The log before it, if the manifest has yet to be told its final length.
    pub sealed: Option<LogEntry>,
    /// The memtables hold commits whose log cannot be trusted: it has failed, or it was replayed,
    /// perhaps from pages that never reached the disk. They must be in segments before another
    /// commit is taken.
    pub must_flush: bool,
}

/// Commits that wait for a turn. One thread leads at a time, and writes all that have gathered.
#[derive(Default)]
pub struct Queue {
    line: Mutex<Line>,
    turn: Condvar,
}

#[derive(Default)]
struct Line {
    next_ticket: u64,
    waiting: Vec<(u64, Commit)>,
    done: BTreeSet<u64>,
    has_leader: bool,
}

impl Engine {
    /// Makes a commit durable, unless the store is buffered, and then visible.
    pub fn commit(&self, commit: Commit) -> Result<()> {
        let _open = self.enter()?;
        let mut line = self.queue.line.lock();
        let ticket = line.next_ticket;
        line.next_ticket += 1;
        line.waiting.push((ticket, commit));
        while line.has_leader {
            self.queue.turn.wait(&mut line);
            if line.done.remove(&ticket) {
                return Ok(());
            }
        }
        line.has_leader = true;
        let mut group = std::mem::take(&mut line.waiting);
        drop(line);

        // A panic must not leave the others waiting for a leader that is gone.
        let written = catch_unwind(AssertUnwindSafe(|| self.write(&group)));
        group.retain(|&(other, _)| other != ticket);
        let mut line = self.queue.line.lock();
        match written {
            Ok(Ok(())) => line.done.extend(group.iter().map(|&(other, _)| other)),
            // Each of the others tries again, and gets an outcome of its own.
            _ => line.waiting.append(&mut group),
        }
        line.has_leader = false;
        self.queue.turn.notify_all();
        drop(line);
        written.unwrap_or_else(|panic| resume_unwind(panic))
    }

    fn write(&self, group: &[(u64, Commit)]) -> Result<()> {
        let mut writer = self.writer.lock();
        let log = self.prepare(&mut writer)?;
        let appended = log.append(group.iter().map(|(_, commit)| &**commit));
        appended.inspect_err(|_| writer.give_up_log())?;
        if !self.options.buffered {
            self.sync_log(&mut writer)?;
        }
        let memtable = self.version.load().active.clone();
        group.iter().for_each(|(_, commit)| memtable.apply(commit));
        self.counters.commits.add(group.len() as u64);
        Ok(())
    }

    /// Makes room for a commit, and gives the log that it goes to.
    fn prepare<'a>(&self, writer: &'a mut Writer) -> Result<&'a mut LogWriter> {
        if writer.must_flush {
            self.flush_all(writer)?;
        }
        let (most, bytes) = (self.options.memtable_bytes, self.version.load().active.bytes());
        let is_long = |log: &LogWriter| log.bytes() >= LEAST_LOG_BYTES.max(most as u64);
        if bytes >= most || writer.log.as_ref().is_some_and(is_long) {
            self.rotate(writer)?;
        }
        if writer.log.is_some() {
            self.settle()?;
        }
        let log = match writer.log.take() {
            Some(log) => log,
            None => self.start_log(&mut writer.sealed)?,
        };
        Ok(writer.log.insert(log))
    }

    /// Sends the memtable off to be flushed. This is where writers wait for the work behind them.
    fn rotate(&self, writer: &mut Writer) -> Result<()> {
        if self.version.load().frozen.is_some() {
            self.counters.stalls.add(1);
            self.flush_frozen()?;
        }
        self.shed_runs()?;
        // Otherwise a power cut could keep commits of the next log, and lose earlier ones.
        self.sync_log(writer)?;
        writer.sealed = writer.log.take().map(|log| log.entry()).or(writer.sealed);
        self.freeze();
        self.wake();
        Ok(())
    }

    /// Makes a log that the manifest names, so that its loss cannot go unnoticed.
    fn start_log(&self, sealed: &mut Option<LogEntry>) -> Result<LogWriter> {
        self.settle()?;
        let file = self.new_file(FileName::Log);
        let random = self.options.seed.map_or_else(rand::random, |it| mix(it ^ mix(file.number)));
        let entry = LogEntry { file, salt: log::salt(self.version.load().seed, random), synced: 0 };
        let log = LogWriter::create(&self.folder, entry)?;
        self.edit(|manifest| {
            for log in &mut manifest.logs {
                *log = sealed.filter(|sealed| sealed.file == log.file).unwrap_or(*log);
            }
            manifest.logs.push(entry);
        })?;
        *sealed = None;
        Ok(log)
    }

    /// Makes every commit so far durable.
    pub fn sync(&self) -> Result<()> {
        let _open = self.enter()?;
        self.sync_log(&mut self.writer.lock())
    }

    pub(super) fn sync_log(&self, writer: &mut Writer) -> Result<()> {
        let Some(log) = &mut writer.log else {
            return if writer.must_flush { self.flush_all(writer) } else { Ok(()) };
        };
        let synced = log.sync().inspect_err(|_| writer.give_up_log())?;
        self.counters.log_syncs.add(synced.into());
        Ok(())
    }
}

impl Writer {
    fn give_up_log(&mut self) {
        (self.log, self.must_flush) = (None, true);
    }
}
