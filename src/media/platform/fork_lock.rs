//! A lock that needs no allocation, and that a fork leaves open.

use crate::sync::Process;
use std::sync::atomic::AtomicU32;

/// A lock for short and rare work, which a forked child finds open whoever had it.
pub(super) struct ForkLock(AtomicU32);

impl ForkLock {
    pub const fn new() -> ForkLock {
        ForkLock(AtomicU32::new(0))
    }

    /// Does `work`, which must not panic, while no other thread of this process does any.
    pub fn with<T>(&self, work: impl FnOnce() -> T) -> T {
        use std::sync::atomic::Ordering::{Acquire, Release};
        let taken = Process::current().number();
        while self.0.swap(taken, Acquire) == taken {
            std::thread::sleep(std::time::Duration::from_micros(20));
        }
        let done = work();
        self.0.store(0, Release);
        done
    }
}
