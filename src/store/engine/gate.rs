//! Admits work that writes, until the store closes.

use crate::error::{Error, Result};
use crate::media::Lock;
use crate::segment::Progress;
use crate::sync::{Condvar, Mutex, MutexGuard, Process};
use std::cell::Cell;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};

thread_local! {
    /// The number of the gate whose work is waiting for a callback on this thread, or 0.
    static CALLED_BACK_BY: Cell<u64> = const { Cell::new(0) };
}

/// The folder's lock, if the writer is exclusive.
pub type Tenure = Option<Lock>;

pub struct Gate {
    /// The store's folder, for messages.
    pub path: PathBuf,
    /// No other gate of the process has it.
    number: u64,
    is_read_only: bool,
    /// The process that opened the store. A forked child may only read through this engine.
    process: Process,
    /// `Some` until a writable store is closed. Closing holds this throughout.
    lock: Mutex<Option<Tenure>>,
    /// Keeps new work out, and tells long work to stop.
    is_closing: AtomicBool,
    /// All other work has ended, and what closing does itself is not to stop.
    is_emptied: AtomicBool,
    /// How many [`Entry`]s there are. Closing waits for `emptied`, under `leaving`, until none is.
    inside: AtomicUsize,
    leaving: Mutex<()>,
    emptied: Condvar,
}

/// The store stays open while this lives.
pub struct Entry<'a>(&'a Gate);

impl Drop for Entry<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.0.inside.fetch_sub(1, SeqCst) == 1 && self.0.is_closing() && !self.0.is_forked() {
            let _leaving = self.0.leaving.lock();
            self.0.emptied.notify_all();
        }
    }
}

impl Gate {
    /// Only an exclusive writer has the folder's `lock`.
    pub(super) fn new(path: PathBuf, is_read_only: bool, lock: Option<Lock>) -> Gate {
        static NEXT_NUMBER: AtomicU64 = AtomicU64::new(1);
        Gate {
            path,
            number: NEXT_NUMBER.fetch_add(1, SeqCst),
            is_read_only,
            process: Process::current(),
            lock: Mutex::new((!is_read_only).then_some(lock)),
            is_closing: false.into(),
            is_emptied: false.into(),
            inside: 0.into(),
            leaving: Mutex::default(),
            emptied: Condvar::default(),
        }
    }

    /// Admits work that writes.
    #[inline]
    pub fn enter(&self) -> Result<Entry<'_>> {
        self.inside.fetch_add(1, SeqCst);
        let entry = Entry(self);
        self.check_writable().map(|()| entry)
    }

    /// Fails unless the calling thread may start to write.
    #[inline]
    pub(super) fn check_writable(&self) -> Result<()> {
        if self.is_closing() || self.is_forked() {
            return Err(self.refusal());
        }
        self.check_not_called_back()?;
        if self.is_read_only { Err(self.refusal()) } else { Ok(()) }
    }

    /// Fails if work that is inside the gate is to stop.
    #[inline]
    pub(super) fn check_running(&self) -> Result<()> {
        let is_awaited = self.is_closing() && !self.is_emptied.load(SeqCst);
        if is_awaited || self.is_forked() { Err(self.refusal()) } else { Ok(()) }
    }

    /// Refuses a callback of the store's own work, which would wait for the work that waits for it.
    #[inline]
    pub(super) fn check_not_called_back(&self) -> Result<()> {
        match CALLED_BACK_BY.get() == self.number {
            true => Err(self.not_writable("the store is waiting for this progress callback")),
            false => Ok(()),
        }
    }

    /// `progress`, for work inside the gate: its callback is refused any write to this store.
    pub(super) fn keeping_out(&self, progress: &Progress) -> Progress {
        struct Restore(u64);
        impl Drop for Restore {
            fn drop(&mut self) {
                CALLED_BACK_BY.set(self.0);
            }
        }
        let number = self.number;
        progress.under(move || Restore(CALLED_BACK_BY.replace(number)))
    }

    #[inline]
    pub fn is_closing(&self) -> bool {
        self.is_closing.load(SeqCst)
    }

    /// Whether the caller is a child of the process that opened the store.
    #[inline]
    pub fn is_forked(&self) -> bool {
        !self.process.is_current()
    }

    /// Refuses new work, and tells long work to stop.
    pub(super) fn start_closing(&self) {
        self.is_closing.store(true, SeqCst);
    }

    /// Waits for all work to end. Gives a guard that makes any other closer wait, and to the first
    /// closer of a writable store its tenure.
    pub(super) fn close(&self) -> (MutexGuard<'_, Option<Tenure>>, Option<Tenure>) {
        debug_assert!(self.is_closing(), "work that is not told to stop may never end");
        let mut closing = self.lock.lock();
        self.emptied.wait_while(&mut self.leaving.lock(), |()| self.inside.load(SeqCst) > 0);
        self.is_emptied.store(true, SeqCst);
        let lock = closing.take();
        (closing, lock)
    }

    #[cold]
    fn refusal(&self) -> Error {
        self.not_writable(match self.is_read_only {
            true => "the store is open read-only",
            false if self.is_forked() => {
                "the store was opened before a fork, and only the parent process may write to it"
            }
            false => "the store has been closed",
        })
    }

    #[cold]
    pub(super) fn not_writable(&self, reason: &str) -> Error {
        Error::NotWritable { path: self.path.clone(), reason: reason.to_owned() }
    }
}
