//! How long work reports its progress, and is stopped.

use crate::error::{Error, Result};
use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

type Callback = dyn Fn(&str, u64, u64) + Send + Sync;

/// Watches a build, a check or a repair, and can cancel it. The default reports to no one.
///
/// ```
/// let progress = durans::Progress::new(|stage, done, total| eprintln!("{stage}: {done}/{total}"));
/// let options = durans::BuildOptions::new().progress(progress);
/// ```
#[derive(Clone, Default)]
pub struct Progress {
    callback: Option<Arc<Callback>>,
    cancelled: Arc<AtomicBool>,
}

impl Progress {
    /// Calls `callback` every few megabytes with the name of the stage, the work done in it and
    /// its total, or 0 if that is not known. The names are for showing, and may change.
    ///
    /// Calls may come from other threads. The work waits for each to return, so a
    /// callback that sleeps limits its rate.
    pub fn new(callback: impl Fn(&str, u64, u64) + Send + Sync + 'static) -> Progress {
        Progress { callback: Some(Arc::new(callback)), cancelled: Arc::default() }
    }

    /// Ends the work that this value, or a clone of it, watches. The work fails with
    /// [`Error::Cancelled`], and publishes nothing. So does any later work that it watches.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    pub(crate) fn report(&self, stage: &str, done: u64, total: u64, path: &Path) -> Result<()> {
        if let Some(callback) = &self.callback {
            callback(stage, done, total);
        }
        self.check(path)
    }

    /// Fails if the work has been cancelled.
    pub(crate) fn check(&self, path: &Path) -> Result<()> {
        if self.cancelled.load(Ordering::Relaxed) {
            return Err(Error::Cancelled { path: path.into() });
        }
        Ok(())
    }

    /// A clone whose callback runs while a new `guard` lives, at each call.
    pub(crate) fn under<G>(&self, guard: impl Fn() -> G + Send + Sync + 'static) -> Progress {
        let guarded = |callback: Arc<Callback>| -> Arc<Callback> {
            Arc::new(move |stage, done, total| {
                let _guard = guard();
                callback(stage, done, total);
            })
        };
        Progress { callback: self.callback.clone().map(guarded), cancelled: self.cancelled.clone() }
    }
}

impl fmt::Debug for Progress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Progress")
            .field("cancelled", &self.cancelled)
            .finish_non_exhaustive()
    }
}
