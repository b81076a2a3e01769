//! Tells a process from the children that it forks.
//!
//! A child inherits its parent's descriptors and locks, and none of its threads. So it must not
//! write through the former, release them, or wait for the latter.

use super::platform::{Files, Native};
use std::io;
use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How many forks lie between the first process and this one. Reading it takes no system call.
static DEPTH: AtomicU64 = AtomicU64::new(0);

/// The process that opened or started something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Process(u64);

impl Process {
    /// The calling process.
    pub fn current() -> Process {
        extern "C" fn count_fork() {
            DEPTH.fetch_add(1, Relaxed);
        }
        static WATCH: Once = Once::new();
        WATCH.call_once(|| Native::on_fork(count_fork));
        Process(DEPTH.load(Relaxed))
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

/// A lock for short and rare work, which a forked child finds open whoever had it.
#[cfg(any(target_os = "linux", target_os = "macos"))]
pub(super) struct ForkLock(AtomicU64);

#[cfg(any(target_os = "linux", target_os = "macos"))]
impl ForkLock {
    pub const fn new() -> ForkLock {
        ForkLock(AtomicU64::new(0))
    }

    /// Does `work`, which must not panic, while no other thread of this process does any.
    pub fn with<T>(&self, work: impl FnOnce() -> T) -> T {
        use std::sync::atomic::Ordering::{Acquire, Release};
        let taken = Process::current().0 + 1;
        while self.0.swap(taken, Acquire) == taken {
            std::thread::sleep(std::time::Duration::from_micros(20));
        }
        let done = work();
        self.0.store(0, Release);
        done
    }
}
