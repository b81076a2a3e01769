//! Values that are made at their first use, even if a fork has cut an earlier try short.

use super::{Mutex, MutexGuard, Process};
use once_cell::race::OnceBox;
use std::fmt;
use std::ops::Deref;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// The place of one process's value. A child that finds it claimed goes on to the next.
/// Unless the value `IS_INHERITED`, a child does not drop it.
struct Link<T, const IS_INHERITED: bool> {
    /// The number of the only process that may fill `value` or wait for it, or 0.
    owner: AtomicU32,
    value: OnceLock<T>,
    next: OnceBox<Self>,
}

impl<T, const IS_INHERITED: bool> Link<T, IS_INHERITED> {
    const fn new() -> Self {
        Link { owner: AtomicU32::new(0), value: OnceLock::new(), next: OnceBox::new() }
    }

    #[inline]
    fn is_ours(&self) -> bool {
        self.owner.load(Relaxed) == Process::current().number()
    }

    /// The value of the calling process.
    #[cold]
    fn own(&self, make: impl FnOnce() -> T) -> &T {
        let process = Process::current().number();
        let mut link = self;
        loop {
            if link.owner.load(Relaxed) == 0 {
                _ = link.owner.compare_exchange(0, process, Relaxed, Relaxed);
            }
            if link.is_ours() {
                return link.value.get_or_init(make);
            }
            link = link.next.get_or_init(|| Box::new(Link::new()));
        }
    }

    /// The value of whichever process has made one, from the next link on.
    #[inline(never)]
    fn later(&self) -> Option<&T> {
        let mut links = std::iter::successors(self.next.get(), |link| link.next.get());
        links.find_map(|link| link.value.get())
    }
}

impl<T, const IS_INHERITED: bool> Drop for Link<T, IS_INHERITED> {
    fn drop(&mut self) {
        if !IS_INHERITED && !self.is_ours() {
            std::mem::forget(self.value.take());
        }
    }
}

/// A `OnceLock`. A child has its parent's value, or makes one if the parent had not finished.
pub struct Once<T>(Link<T, true>);

impl<T> Once<T> {
    pub const fn new() -> Once<T> {
        Once(Link::new())
    }

    #[inline(always)]
    pub fn get(&self) -> Option<&T> {
        self.0.value.get().or_else(|| self.0.next.get().and_then(|_| self.0.later()))
    }

    /// Waits if another thread of this process is making the value.
    #[inline(always)]
    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        self.get().unwrap_or_else(|| self.0.own(make))
    }
}

impl<T> Default for Once<T> {
    fn default() -> Once<T> {
        Once::new()
    }
}

impl<T: fmt::Debug> fmt::Debug for Once<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}

/// A [`Once`] that knows how its value is made.
pub struct Lazy<T>(Once<T>, fn() -> T);

impl<T> Lazy<T> {
    pub const fn new(make: fn() -> T) -> Lazy<T> {
        Lazy(Once::new(), make)
    }
}

impl<T> Deref for Lazy<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.get_or_init(self.1)
    }
}

/// A value for each process. A child neither uses nor drops its parent's, whose locks may be held
/// by threads that the child lacks, and whose connections the parent is still using.
pub struct PerProcess<T>(Link<T, false>);

impl<T> PerProcess<T> {
    pub const fn new() -> PerProcess<T> {
        PerProcess(Link::new())
    }

    /// The value of the calling process.
    #[inline]
    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        self.0.value.get().filter(|_| self.0.is_ours()).unwrap_or_else(|| self.0.own(make))
    }

    /// The value of the calling process, which starts as the default.
    #[inline]
    pub fn get(&self) -> &T
    where
        T: Default,
    {
        self.get_or_init(T::default)
    }
}

impl<T: Default> PerProcess<Mutex<T>> {
    /// Locks the value of the calling process.
    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.get().lock()
    }
}

impl<T> Default for PerProcess<T> {
    fn default() -> PerProcess<T> {
        PerProcess::new()
    }
}

impl<T> fmt::Debug for PerProcess<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PerProcess").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Makes it look as it does to a child, after a fork.
    fn inherit<T, const IS_INHERITED: bool>(link: &Link<T, IS_INHERITED>) {
        link.owner.store(u32::MAX, Relaxed);
    }

    #[test]
    fn a_child_has_a_finished_value_and_does_not_wait_for_an_unfinished_one() {
        let finished = Once::new();
        finished.get_or_init(|| "parent's");
        inherit(&finished.0);
        assert_eq!(*finished.get_or_init(|| "child's"), "parent's");

        let unfinished = Once::new();
        unfinished.get_or_init(|| {
            inherit(&unfinished.0);
            assert_eq!(*unfinished.get_or_init(|| "child's"), "child's");
            assert_eq!(unfinished.get(), Some(&"child's"));
            "parent's"
        });
    }

    #[test]
    fn a_child_has_a_lock_of_its_own_and_drops_only_its_own_value() {
        let parents = std::sync::Arc::new(());
        let childs = std::sync::Arc::new(());
        let shared = PerProcess::<Mutex<Vec<_>>>::new();
        let mut held = shared.lock();
        held.push(parents.clone());
        inherit(&shared.0);
        shared.lock().push(childs.clone());
        assert_eq!(shared.lock().len(), 1);
        drop(held);
        drop(shared);
        assert_eq!([&parents, &childs].map(std::sync::Arc::strong_count), [2, 1]);
    }
}
