//! State that a forked child starts afresh.

use super::Process;
use arc_swap::ArcSwapOption;
use std::sync::Arc;

/// A value for each process. A child neither uses nor drops its parent's, whose locks may be held
/// by threads that the child lacks, and whose connections the parent is still using.
#[derive(Debug, Default)]
pub struct PerProcess<T>(ArcSwapOption<(Process, Arc<T>)>);

impl<T: Default> PerProcess<T> {
    /// One that has no value yet.
    #[cfg(feature = "s3")]
    pub const fn new() -> PerProcess<T> {
        PerProcess(ArcSwapOption::const_empty())
    }

    /// The value of the calling process. It takes no lock, since a fork could catch one held.
    pub fn get(&self) -> Arc<T> {
        loop {
            let seen = self.0.load_full();
            if let Some((process, value)) = seen.as_deref()
                && process.is_current()
            {
                return value.clone();
            }
            self.0.compare_and_swap(&seen, Some(Arc::new((Process::current(), Arc::default()))));
            std::mem::forget(seen);
        }
    }
}

impl<T> Drop for PerProcess<T> {
    fn drop(&mut self) {
        std::mem::forget(self.0.swap(None).filter(|entry| !entry.0.is_current()));
    }
}
