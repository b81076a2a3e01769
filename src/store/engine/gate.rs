//! Admits work that writes, until the store closes.

use crate::error::{Error, Result};
use crate::media::{Lock, Process};
use parking_lot::{Mutex, RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

pub struct Gate {
    /// The store's folder, for messages.
    pub path: PathBuf,
    is_read_only: bool,
    /// The process that opened the store. A forked child may only read it.
    process: Process,
    /// The folder's lock, until the store is closed.
    lock: Mutex<Option<Lock>>,
    /// Tells long work to stop.
    is_closing: AtomicBool,
    /// Work that writes holds this for reading, so that closing can wait for all of it.
    is_open: RwLock<bool>,
}

impl Gate {
    /// Without the folder's `lock`, the store is read-only.
    pub(super) fn new(path: PathBuf, lock: Option<Lock>) -> Gate {
        Gate {
            path,
            is_read_only: lock.is_none(),
            process: Process::current(),
            is_closing: false.into(),
            is_open: RwLock::new(lock.is_some()),
            lock: Mutex::new(lock),
        }
    }

    /// Admits work that writes, and keeps the store open until the guard is dropped.
    pub fn enter(&self) -> Result<RwLockReadGuard<'_, bool>> {
        self.check_running()?;
        Some(self.is_open.read_recursive())
            .filter(|is_open| **is_open)
            .ok_or_else(|| self.refusal())
    }

    pub(super) fn check_running(&self) -> Result<()> {
        if self.is_closing() || self.is_forked() { Err(self.refusal()) } else { Ok(()) }
    }

    pub(super) fn is_closing(&self) -> bool {
        self.is_closing.load(Ordering::Acquire)
    }

    /// Whether the caller is a child of the process that opened the store.
    pub(super) fn is_forked(&self) -> bool {
        !self.process.is_current()
    }

    /// Refuses new work, and tells long work to stop.
    pub(super) fn start_closing(&self) {
        self.is_closing.store(true, Ordering::Release);
    }

    /// Waits for all work to end. Gives a guard that makes any other closer wait, and the folder's
    /// lock unless it has been given out before.
    pub(super) fn close(&self) -> (RwLockWriteGuard<'_, bool>, Option<Lock>) {
        debug_assert!(self.is_closing(), "work that is not told to stop may never end");
        let mut is_open = self.is_open.write();
        *is_open = false;
        (is_open, self.lock.lock().take())
    }

    /// Closes a forked child's descriptor of the lock, so that the lock does not outlive the
    /// parent. It waits for nothing, since the threads that hold locks are the parent's.
    pub(super) fn close_in_child(&self) {
        drop(self.lock.try_lock().and_then(|mut lock| lock.take()));
    }

    fn refusal(&self) -> Error {
        let reason = match self.is_read_only {
            true => "the store is open read-only",
            false if self.is_forked() => {
                "the store was opened before a fork, and only the parent process may write to it"
            }
            false => "the store has been closed",
        };
        Error::NotWritable { path: self.path.clone(), reason: reason.to_owned() }
    }
}
