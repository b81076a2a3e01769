//! Reports long work to a [`Progress`], and lets it be cancelled.

use super::gate::Gate;
use crate::error::Result;
use crate::segment::Progress;
use crate::sync::Mutex;
use std::sync::Arc;

/// How much is copied between reports.
const STEP_BYTES: u64 = 1 << 20;

/// Counts the records that are copied. The work ends if it is cancelled or the store is closed.
pub struct Meter<'a> {
    gate: &'a Gate,
    progress: &'a Progress,
    stage: &'static str,
    pub done: u64,
    next_report: u64,
    total: u64,
    outlasts_close: bool,
}

impl<'a> Meter<'a> {
    pub fn new(gate: &'a Gate, progress: &'a Progress, stage: &'static str, total: u64) -> Self {
        Meter { gate, progress, stage, done: 0, next_report: 0, total, outlasts_close: false }
    }

    /// For work that closing the store is not to interrupt.
    pub fn outlasting_close(self) -> Self {
        Meter { outlasts_close: true, ..self }
    }

    #[inline]
    pub fn add(&mut self, bytes: u64) -> Result<()> {
        self.done += bytes;
        if self.done < self.next_report {
            return Ok(());
        }
        self.next_report = self.done + STEP_BYTES;
        if !self.outlasts_close {
            self.gate.check_running()?;
        }
        self.progress.report(self.stage, self.done.min(self.total), self.total, &self.gate.path)
    }
}

/// Runs `work` with a progress that calls `listen`, and is cancelled once that returns false.
pub fn relay<T>(
    listen: impl Fn(u64) -> bool + Send + Sync + 'static,
    work: impl FnOnce(&Progress) -> T,
) -> T {
    let own: Arc<Mutex<Progress>> = Arc::default();
    let handle = Arc::downgrade(&own);
    let progress = Progress::new(move |_, done, _| {
        if !listen(done)
            && let Some(own) = handle.upgrade()
        {
            own.lock().cancel();
        }
    });
    *own.lock() = progress.clone();
    work(&progress)
}
