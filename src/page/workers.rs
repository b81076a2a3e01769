//! Spreads long work over a few threads.

use crate::error::{Error, Result};
use crate::sync::{Condvar, Lazy, Mutex, Process};
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::{self, JoinHandle};

/// Less work than this, in bytes, stays on the calling thread, and so is done in a fixed order.
const WORTH_THREADS: u64 = 4 << 20;

/// What a thread's stack takes of the address space.
const STACK_BYTES: usize = 2 << 20;

static CORES: Lazy<u64> =
    Lazy::new(|| thread::available_parallelism().map_or(1, |cores| cores.get().min(4) as u64));

/// How many threads should work on `bytes`, if each needs `state` bytes out of `memory`.
pub fn threads_for(bytes: u64, state: usize, memory: usize) -> u64 {
    let fit = (memory / (state + STACK_BYTES)) as u64;
    if bytes < WORTH_THREADS { 1 } else { fit.clamp(1, *CORES) }
}

/// At most one job, on a thread of its own. Dropping it waits, so nothing is left writing.
#[derive(Debug)]
pub struct Task<T>(Option<JoinHandle<Result<T>>>, Process);

impl<T: Send + 'static> Task<T> {
    /// No job.
    pub fn idle() -> Task<T> {
        Task(None, Process::current())
    }

    /// Starts `job` on a thread called `name`.
    pub fn start(name: &str, job: impl FnOnce() -> Result<T> + Send + 'static) -> io::Result<Self> {
        let thread = thread::Builder::new().name(name.into()).spawn(job)?;
        Ok(Task(Some(thread), Process::current()))
    }

    /// Waits for the job, if there is one, and passes on its result or its panic.
    pub fn join(&mut self) -> Result<Option<T>> {
        self.1.require().map_err(|forked| Error::invalid(forked.to_string()))?;
        let joined = self.0.take().map(JoinHandle::join);
        joined.map(|it| it.unwrap_or_else(|panic| std::panic::resume_unwind(panic))).transpose()
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        match self.0.take() {
            Some(thread) if self.1.is_current() => drop(thread.join()),
            // A forked child has the handle, but not the thread.
            thread => std::mem::forget(thread),
        }
    }
}

/// Runs `first` and `second`, side by side if there are `threads` for that.
pub fn both<A: Send, B>(
    threads: u64,
    first: impl Fn() -> A + Sync,
    second: impl FnOnce() -> B,
) -> (A, B) {
    // A scope gives the calling thread a handle that is never freed, which valgrind reports.
    if threads <= 1 {
        return (first(), second());
    }
    thread::scope(|scope| match thread::Builder::new().spawn_scoped(scope, &first).ok() {
        Some(worker) => {
            let second = second();
            (worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), second)
        }
        None => (first(), second()),
    })
}

/// Does jobs `0..jobs`. `produce` runs on up to so many `threads`, each with a state of its own.
/// `consume` then gets that state, one job at a time and in order.
pub fn in_order<S>(
    jobs: u64,
    threads: u64,
    state: impl Fn() -> Result<S> + Sync,
    produce: impl Fn(&mut S, u64) -> Result<()> + Sync,
    consume: impl FnMut(&mut S, u64) -> Result<()> + Send,
) -> Result<()> {
    /// Releases the other workers when this one fails or panics.
    struct Release<'a, C>(&'a Mutex<(Option<u64>, C)>, &'a Condvar);
    impl<C> Drop for Release<'_, C> {
        fn drop(&mut self) {
            self.0.lock().0 = None;
            self.1.notify_all();
        }
    }

    let next = AtomicU64::new(0);
    let turn = Mutex::new((Some(0), consume));
    let changed = Condvar::default();
    let work = || -> Result<()> {
        let release = Release(&turn, &changed);
        let mut state = state()?;
        loop {
            let job = next.fetch_add(1, Ordering::Relaxed);
            if job >= jobs {
                std::mem::forget(release);
                return Ok(());
            }
            produce(&mut state, job)?;
            let mut turn = turn.lock();
            changed.wait_while(&mut turn, |(turn, _)| turn.is_some_and(|turn| turn != job));
            if turn.0.is_none() {
                return Ok(());
            }
            (turn.1)(&mut state, job)?;
            turn.0 = Some(job + 1);
            changed.notify_all();
        }
    };
    let helpers = threads.min(jobs).saturating_sub(1);
    if helpers == 0 {
        return work();
    }
    thread::scope(|scope| {
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, work).ok();
        let helpers: Vec<_> = (0..helpers).filter_map(spawn).collect();
        helpers.into_iter().fold(work(), |outcome, helper| {
            outcome.and(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    })
}
