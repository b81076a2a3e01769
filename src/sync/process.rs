//! Tells a process from the children that it forks.
//!
//! A child inherits its parent's descriptors and locks, and none of its threads. So it must not
//! write through the former, release them, or wait for the latter.

use std::io;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32};

/// Grows at each fork, in the child. Reading it takes no system call.
static DEPTH: AtomicU32 = AtomicU32::new(1);

/// The process that opened or started something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Process(u32);

impl Process {
    /// The calling process.
    #[inline]
    pub fn current() -> Process {
        static COUNTS_FORKS: AtomicBool = AtomicBool::new(false);
        // Threads that race here each add a handler. That is harmless, and none has to wait.
        if !COUNTS_FORKS.load(Acquire) {
            count_forks();
            COUNTS_FORKS.store(true, Release);
        }
        Process(DEPTH.load(Relaxed))
    }

    /// A number that is not 0, and that none of the process's ancestors has.
    #[inline]
    pub(crate) fn number(self) -> u32 {
        self.0
    }

    /// Whether the caller is this process, and not a child that it has forked.
    #[inline]
    pub fn is_current(self) -> bool {
        self.0 == DEPTH.load(Relaxed)
    }

    /// Fails in a forked child.
    pub fn require(self) -> io::Result<()> {
        let reason = "it was opened before a fork, and belongs to the parent process";
        if self.is_current() { Ok(()) } else { Err(io::Error::other(reason)) }
    }
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn count_forks() {
    extern "C" fn in_child() {
        DEPTH.fetch_add(1, Relaxed);
    }
    // SAFETY: the handler touches only an atomic, which is allowed between fork and exec.
    unsafe { libc::pthread_atfork(None, None, Some(in_child)) };
}

#[cfg(not(unix))]
fn count_forks() {}
