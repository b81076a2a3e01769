//! Background work: flushing the frozen memtable, and the threads that flush, compact and do
//! upkeep.
//!
//! A writer that cannot wait for a thread does the same work itself, through the same calls.

use super::compact::Compactor;
use super::core::Core;
use super::placing::{self, Besides};
use crate::error::{IoContext, Result};
use crate::store::disk::{KeyspaceEntry, Manifest};
use crate::store::tree::Frozen;
use crate::sync::{Condvar, FairMutex, Mutex, MutexGuard, PerProcess};
use std::sync::Arc;
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

/// A failed job is tried again after this long, then twice as long, and so on up to the limit.
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(300);

#[derive(Clone, Copy)]
enum Job {
    Flush,
    Compact,
    Upkeep,
}

impl Job {
    fn name(self) -> &'static str {
        ["flush", "compaction", "upkeep"][self as usize]
    }
}

pub struct Background {
    core: Arc<Core>,
    compactor: Arc<Compactor>,
    /// Keeps a writer and the flush thread from flushing one memtable twice.
    flushing: FairMutex<()>,
    /// How many times the threads have been woken. Each remembers the count that it last saw.
    wakeups: Mutex<u64>,
    woken: Condvar,
    threads: Mutex<Vec<JoinHandle<()>>>,
    /// How flushing and compacting have each last failed, until it next succeeds.
    failures: PerProcess<Mutex<[Option<String>; 2]>>,
}

impl Background {
    pub(super) fn new(core: Arc<Core>, compactor: Arc<Compactor>) -> Background {
        let (flushing, wakeups, woken, threads, failures) = Default::default();
        Background { core, compactor, flushing, wakeups, woken, threads, failures }
    }

    /// Flushes both memtables. The caller holds the writer, which has no log open.
    pub(super) fn flush_all(&self, besides: Besides) -> Result<()> {
        // Held throughout, or the flush thread might take the memtable, and do nothing besides.
        let flushing = self.flushing.lock();
        let versions = &self.core.versions;
        self.flush_frozen(&flushing, Besides::Nothing)?;
        let version = versions.current.load_full();
        let has_logs = !versions.manifest().logs.is_empty();
        if has_logs || version.active.len() > 0 || besides.has_work_in(&version) {
            versions.freeze();
        }
        drop(version);
        self.flush_frozen(&flushing, besides)
    }

    /// Writes the frozen memtable, if there is one, to the manifest or as a new run on top of each
    /// tree that it changes.
    fn flush_frozen(&self, _flushing: &MutexGuard<()>, besides: Besides) -> Result<()> {
        let versions = &self.core.versions;
        let version = versions.current.load_full();
        let Some(Frozen { memtable, logs_below, .. }) = &version.frozen else { return Ok(()) };
        versions.rewrite_if_dirty()?;
        let (mut new_runs, mut tops) = (Vec::new(), Vec::new());
        for placement in placing::place(&self.core, &version, [memtable; 2], besides)? {
            if placement.inline.is_ok() {
                tops.push((placement, Vec::new()));
                continue;
            }
            let (keyspace, tree) = (placement.keyspace, version.tree(placement.keyspace)?);
            let mut records = placing::changes_of(memtable, keyspace, tree)?;
            let mut writer = versions.run_writer(keyspace, memtable.bytes() as u64, true)?;
            let keeps = |key: &[u8]| placement.keeps_tombstone(tree, key);
            writer.copy(&mut records, keeps, |hole| Err(hole.error), |_| Ok(()))?;
            let new_run = writer.finish()?.open()?;
            tops.push((placement, new_run.entries()));
            new_runs.push(new_run);
        }
        let _held = versions.hold()?;
        let is_same = |frozen: &Frozen| Arc::ptr_eq(&frozen.memtable, memtable);
        if !versions.current.load().frozen.as_ref().is_some_and(is_same) {
            // Another process has flushed it meanwhile.
            return Ok(());
        }
        let change = |manifest: &mut Manifest| {
            manifest.logs.retain(|log| log.file.number >= *logs_below);
            for (placement, run) in tops {
                manifest.edit(placement.keyspace, |entry| placement.apply(entry, run));
            }
            if let Besides::Clear(keyspace) = besides {
                manifest.edit(keyspace, KeyspaceEntry::clear);
            }
        };
        versions.edit_showing(new_runs, change, |version| {
            version.frozen = None;
            if matches!(besides, Besides::Clear(_)) {
                version.renew_memtable();
            }
        })?;
        self.core.counters.flushes.add(1);
        tracing::debug!(store = %self.core.gate.path.display(), changes = memtable.len(), "flushed");
        Ok(())
    }

    /// Does what background work has fallen behind with, so that another memtable may be frozen.
    pub(super) fn catch_up(&self) -> Result<()> {
        if self.core.versions.current.load().frozen.is_some() {
            self.core.counters.stalls.add(1);
            self.flush_frozen(&self.flushing.lock(), Besides::Nothing)?;
        }
        self.stall_writes()
    }

    /// Merges, or waits for merges, while a tree has too many runs.
    pub(super) fn stall_writes(&self) -> Result<()> {
        self.compactor.stall_writes()
    }

    /// Starts the threads. One of them calls `upkeep` after the `first` pause, and again after each
    /// pause that it gives.
    pub(super) fn start(
        self: &Arc<Self>,
        first: Duration,
        upkeep: impl Fn() -> Duration + Send + 'static,
    ) -> Result<()> {
        if self.core.options.read_only || !self.core.options.threads {
            return Ok(());
        }
        self.spawn(Job::Flush, |this| this.serve(|| this.flush()))?;
        self.spawn(Job::Compact, |this| this.serve(|| this.compact()))?;
        self.spawn(Job::Upkeep, move |this| {
            let mut pause = first;
            while this.sleep(pause) {
                pause = upkeep();
            }
        })
    }

    fn spawn(
        self: &Arc<Self>,
        job: Job,
        body: impl FnOnce(Arc<Self>) + Send + 'static,
    ) -> Result<()> {
        let this = self.clone();
        let thread = Builder::new().name(format!("durans-{}", job.name()));
        let thread =
            thread.spawn(move || body(this)).during("start a thread", &self.core.gate.path)?;
        self.threads.lock().push(thread);
        Ok(())
    }

    /// Waits for the threads to end. The gate must have started closing.
    pub(super) fn stop(&self) {
        debug_assert!(self.core.gate.is_closing(), "the threads would never end");
        self.notify();
        let threads = std::mem::take(&mut *self.threads.lock());
        // A thread's panic has been printed, and closing does its work over again.
        threads.into_iter().for_each(|thread| drop(thread.join()));
    }

    /// Has a frozen memtable flushed, and due merges done: by the threads, or else here and now.
    pub(super) fn wake(&self) {
        if self.core.options.threads {
            self.notify();
        } else if !self.core.options.defers_work && self.flush() {
            self.compact();
        }
    }

    /// A line for each job that failed when it was last tried.
    pub fn failures(&self) -> Vec<String> {
        self.failures.lock().iter().flatten().cloned().collect()
    }

    /// Does `job` whenever the threads are woken, and after a failure tries again with backoff.
    fn serve(&self, job: impl Fn() -> bool) {
        let (mut seen, mut retry) = (0, FIRST_RETRY);
        loop {
            let is_running = if job() {
                retry = FIRST_RETRY;
                self.wait_for_wakeup(&mut seen)
            } else {
                let wait = retry;
                retry = LONGEST_RETRY.min(2 * retry);
                self.sleep(wait)
            };
            if !is_running {
                return;
            }
        }
    }

    pub fn flush(&self) -> bool {
        self.attempt(Job::Flush, || {
            if self.core.versions.current.load().frozen.as_ref().is_some_and(|it| it.is_own) {
                self.flush_frozen(&self.flushing.lock(), Besides::Nothing)?;
                // The new run may make a merge due.
                self.notify();
            }
            Ok(())
        })
    }

    pub fn compact(&self) -> bool {
        self.attempt(Job::Compact, || {
            while self.compactor.merge_due()? {}
            Ok(())
        })
    }

    /// Does a job, and says whether it succeeded. A failure is only recorded: a writer that comes
    /// to need the work does it too, and gets the error itself.
    fn attempt(&self, job: Job, work: impl FnOnce() -> Result<()>) -> bool {
        let outcome = self.core.gate.enter().and_then(|_open| work());
        let failure = outcome.err().filter(|_| !self.core.gate.is_closing());
        let failure = failure.map(|error| format!("the background {} failed: {error}", job.name()));
        failure.iter().for_each(|failure| tracing::warn!("{failure}"));
        let succeeded = failure.is_none();
        self.failures.lock()[job as usize] = failure;
        succeeded
    }

    /// Wakes the threads, if there are any.
    pub(super) fn notify(&self) {
        *self.wakeups.lock() += 1;
        self.woken.notify_all();
    }

    /// Waits for a wakeup after the first `seen`, and says whether the store is still running.
    fn wait_for_wakeup(&self, seen: &mut u64) -> bool {
        let mut wakeups = self.wakeups.lock();
        self.woken
            .wait_while(&mut wakeups, |count| *count == *seen && !self.core.gate.is_closing());
        *seen = *wakeups;
        !self.core.gate.is_closing()
    }

    /// Waits for `time`, and says whether the store is still running.
    fn sleep(&self, time: Duration) -> bool {
        self.woken.wait_while_for(&mut self.wakeups.lock(), |_| !self.core.gate.is_closing(), time);
        !self.core.gate.is_closing()
    }
}
