//! The background threads, and closing.

use super::Engine;
use super::progress::relay;
use crate::error::{IoContext, Result};
use parking_lot::{Condvar, Mutex};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

/// A failed job is tried again after this long, then twice as long, and so on up to the limit.
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(300);

#[derive(Clone, Copy)]
enum Job {
    Flush,
    Compact,
    Scrub,
}

impl Job {
    fn name(self) -> &'static str {
        ["flush", "compaction", "scrub"][self as usize]
    }
}

/// Tells the threads that there may be work, or that the store is closing.
#[derive(Default)]
pub struct Signal {
    rings: Mutex<u64>,
    bell: Condvar,
    is_stopped: AtomicBool,
}

impl Signal {
    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Ordering::Acquire)
    }

    fn ring(&self) {
        *self.rings.lock() += 1;
        self.bell.notify_all();
    }

    /// Waits for a ring after the first `heard`, and says whether the store is still running.
    fn listen(&self, heard: &mut u64) -> bool {
        let mut rings = self.rings.lock();
        self.bell.wait_while(&mut rings, |rings| *rings == *heard && !self.is_stopped());
        *heard = *rings;
        !self.is_stopped()
    }

    /// Waits for `time`, and says whether the store is still running.
    fn sleep(&self, time: Duration) -> bool {
        self.bell.wait_while_for(&mut self.rings.lock(), |_| !self.is_stopped(), time);
        !self.is_stopped()
    }
}

impl Engine {
    /// Starts the background threads, and adds them to `threads`.
    pub fn start(self: &Arc<Self>, threads: &mut Vec<JoinHandle<()>>) -> Result<()> {
        if self.options.read_only || !self.options.threads {
            return Ok(());
        }
        let scrub = self.options.scrub.map(|_| Job::Scrub);
        for job in [Job::Flush, Job::Compact].into_iter().chain(scrub) {
            let engine = self.clone();
            let thread = Builder::new().name(format!("durans-{}", job.name()));
            let thread = thread.spawn(move || engine.serve(job));
            threads.push(thread.during("start a thread", &self.folder.path)?);
        }
        Ok(())
    }

    /// Has a frozen memtable flushed, and due merges done.
    pub(super) fn wake(&self) {
        if self.options.threads {
            self.signal.ring();
        } else if self.attempt(Job::Flush) {
            self.attempt(Job::Compact);
        }
    }

    fn serve(&self, job: Job) {
        let (mut heard, mut retry) = (0, FIRST_RETRY);
        loop {
            let is_running = match (self.attempt(job), job, self.options.scrub) {
                (_, Job::Scrub, Some((_, pause))) => self.signal.sleep(pause),
                (true, ..) => {
                    retry = FIRST_RETRY;
                    self.signal.listen(&mut heard)
                }
                (false, ..) => {
                    let wait = retry;
                    retry = LONGEST_RETRY.min(2 * retry);
                    self.signal.sleep(wait)
                }
            };
            if !is_running {
                return;
            }
        }
    }

    /// Does a job, and says whether it succeeded. A failure is only recorded: a writer that comes
    /// to need the work does it too, and gets the error itself.
    fn attempt(&self, job: Job) -> bool {
        let outcome = self.enter().and_then(|_open| match job {
            Job::Flush => self.flush_in_background(),
            Job::Compact => {
                while self.merge_due()? {}
                Ok(())
            }
            Job::Scrub => self.scrub_slowly(),
        });
        let failure = outcome.err().filter(|_| !self.signal.is_stopped());
        let failure = failure.map(|error| format!("the background {} failed: {error}", job.name()));
        failure.iter().for_each(|failure| tracing::warn!("{failure}"));
        let succeeded = failure.is_none();
        self.failures.lock()[job as usize] = failure;
        succeeded
    }

    fn flush_in_background(&self) -> Result<()> {
        if self.version.load().frozen.is_some() {
            self.flush_frozen()?;
            self.signal.ring();
        }
        Ok(())
    }

    fn scrub_slowly(&self) -> Result<()> {
        let rate = self.options.scrub.map_or(1, |(rate, _)| rate.max(1));
        let (signal, start) = (self.signal.clone(), Instant::now());
        let keep_pace = move |done: u64| {
            let due =
                Duration::try_from_secs_f64(done as f64 / rate as f64).unwrap_or(Duration::MAX);
            signal.sleep(due.saturating_sub(start.elapsed()))
        };
        relay(keep_pace, |progress| self.scrub(progress)).map(drop)
    }

    pub fn background_failures(&self) -> Vec<String> {
        self.failures.lock().iter().flatten().cloned().collect()
    }

    /// Ends all work, and gives up the lock. With `tidy`, everything is put in segments first.
    pub fn close(&self, threads: Vec<JoinHandle<()>>, tidy: bool) -> Result<()> {
        if self.is_forked() {
            // The threads are the parent's, and so are the files. This closes only the child's
            // descriptor of the lock, so that the lock does not outlive the parent.
            std::mem::forget(threads);
            drop(self.lock.try_lock().and_then(|mut lock| lock.take()));
            return Ok(());
        }
        self.signal.is_stopped.store(true, Ordering::Release);
        self.signal.ring();
        for thread in threads {
            // A thread's panic has been printed, and closing does its work over again.
            let _ = thread.join();
        }
        let mut gate = self.gate.write();
        *gate = false;
        let Some(_lock) = self.lock.lock().take().filter(|_| tidy) else { return Ok(()) };
        self.flush_all(&mut self.writer.lock())?;
        self.settle()?;
        if self.counters.flushes.get() + self.counters.ingestions.get() > 0
            && let Err(error) = self.merge_before_closing()
        {
            tracing::warn!(%error, "a compaction failed while closing; nothing is lost");
        }
        Ok(())
    }
}
