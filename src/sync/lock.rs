//! `std`'s locks, which keep no state outside themselves, without their poisoning.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{PoisonError, TryLockError};
use std::time::Duration;

/// A lock for short work. A panic under it leaves it open.
#[derive(Debug, Default)]
pub struct Mutex<T>(std::sync::Mutex<T>);

/// It is empty only inside a wait of a [`Condvar`].
pub struct MutexGuard<'a, T>(Option<std::sync::MutexGuard<'a, T>>);

impl<T> Mutex<T> {
    pub const fn new(value: T) -> Mutex<T> {
        Mutex(std::sync::Mutex::new(value))
    }

    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        MutexGuard(Some(self.0.lock().unwrap_or_else(PoisonError::into_inner)))
    }

    #[inline]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        match self.0.try_lock() {
            Ok(guard) => Some(MutexGuard(Some(guard))),
            Err(TryLockError::Poisoned(poisoned)) => Some(MutexGuard(Some(poisoned.into_inner()))),
            Err(TryLockError::WouldBlock) => None,
        }
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.0.as_ref().expect("a wait puts the guard back")
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().expect("a wait puts the guard back")
    }
}

/// A lock for long work. A thread that takes it again and again lets a waiting one go first.
#[derive(Debug, Default)]
pub struct FairMutex<T> {
    value: Mutex<T>,
    /// Held by the thread that is next.
    door: Mutex<()>,
    waiting: AtomicU32,
}

impl<T> FairMutex<T> {
    pub const fn new(value: T) -> FairMutex<T> {
        FairMutex { value: Mutex::new(value), door: Mutex::new(()), waiting: AtomicU32::new(0) }
    }

    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.try_lock().unwrap_or_else(|| {
            self.waiting.fetch_add(1, Relaxed);
            let _next = self.door.lock();
            let guard = self.value.lock();
            self.waiting.fetch_sub(1, Relaxed);
            guard
        })
    }

    #[inline]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        if self.waiting.load(Relaxed) == 0 { self.value.try_lock() } else { None }
    }
}

/// Whoever notifies must have made its change under the lock that the waiters use.
#[derive(Debug, Default)]
pub struct Condvar {
    inner: std::sync::Condvar,
    /// While this is 0, a notice takes no system call.
    waiting: AtomicU32,
}

impl Condvar {
    #[inline]
    pub fn notify_all(&self) {
        if self.waiting.load(Relaxed) > 0 {
            self.inner.notify_all();
        }
    }

    /// It may return with no notice.
    pub fn wait<T>(&self, guard: &mut MutexGuard<T>) {
        self.counted(guard, |held| self.inner.wait(held).unwrap_or_else(PoisonError::into_inner));
    }

    #[inline]
    pub fn wait_while<T>(&self, guard: &mut MutexGuard<T>, mut holds: impl FnMut(&mut T) -> bool) {
        while holds(guard) {
            self.wait(guard);
        }
    }

    /// Waits while the condition `holds`, for `time` at most.
    pub fn wait_while_for<T>(
        &self,
        guard: &mut MutexGuard<T>,
        holds: impl FnMut(&mut T) -> bool,
        time: Duration,
    ) {
        self.counted(guard, |held| {
            let waited = self.inner.wait_timeout_while(held, time, holds);
            waited.unwrap_or_else(PoisonError::into_inner).0
        });
    }

    fn counted<'a, T>(
        &self,
        guard: &mut MutexGuard<'a, T>,
        wait: impl FnOnce(std::sync::MutexGuard<'a, T>) -> std::sync::MutexGuard<'a, T>,
    ) {
        self.waiting.fetch_add(1, Relaxed);
        guard.0 = guard.0.take().map(wait);
        self.waiting.fetch_sub(1, Relaxed);
    }
}
