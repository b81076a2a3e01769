//! Long work and waits, which let other threads run and stop at Ctrl-C.
//!
//! A signal's handler may do anything, and so must not be called under the library's locks. So work
//! runs on a thread of its own. A wait for a turn holds no lock, and calls the handlers itself.

use crate::errors::OrRaise;
use crate::guard;
use durans::Progress;
use pyo3::prelude::*;
use std::cell::Cell;
use std::panic::resume_unwind;
use std::thread::{self, Builder};
use std::time::Duration;

const BETWEEN_LOOKS: Duration = Duration::from_millis(50);

thread_local! {
    /// What a signal's handler has raised, until the call that it has cancelled returns.
    static INTERRUPT: Cell<Option<PyErr>> = const { Cell::new(None) };
}

/// Runs the handlers of signals, and says whether a wait for a turn may go on.
pub fn keep_waiting() -> bool {
    let Some(Err(interrupt)) = Python::try_attach(|py| py.check_signals()) else { return true };
    INTERRUPT.set(Some(interrupt));
    false
}

/// The exception for which [`keep_waiting`] has ended this thread's wait.
pub fn take_interrupt() -> Option<PyErr> {
    INTERRUPT.take()
}

/// What Ctrl-C does about the work.
#[derive(Clone, Copy, PartialEq)]
pub enum Stop {
    /// It is cancelled, and waited for until it has cleaned up.
    Cancel,
    /// It changes no record, and is left to end by itself.
    Abandon,
}

pub fn run<T: Send + 'static>(
    py: Python,
    (progress, stop): (Progress, Stop),
    work: impl FnOnce(&Progress) -> durans::Result<T> + Send + 'static,
) -> PyResult<T> {
    guard::keep(py)?;
    let (watched, waiting) = (progress.clone(), thread::current());
    let (sender, receiver) = std::sync::mpsc::channel();
    let worker = Builder::new().name("durans-work".into()).spawn(move || {
        let _ = sender.send(work(&watched));
        waiting.unpark();
    })?;
    loop {
        let has_ended = worker.is_finished();
        if let Ok(outcome) = receiver.try_recv() {
            return outcome.or_raise();
        } else if has_ended {
            resume_unwind(worker.join().expect_err("only a panic sends nothing"));
        } else if let Err(interrupt) = py.check_signals() {
            progress.cancel();
            if stop == Stop::Cancel {
                drop(py.detach(|| worker.join()));
            }
            return Err(interrupt);
        }
        py.detach(|| thread::park_timeout(BETWEEN_LOOKS));
    }
}

/// [`run`], for work that cannot be cancelled.
pub fn abandonable<T: Send + 'static>(
    py: Python,
    work: impl FnOnce() -> durans::Result<T> + Send + 'static,
) -> PyResult<T> {
    run(py, (Progress::default(), Stop::Abandon), |_| work())
}

/// [`run`], for work that can be cancelled.
pub fn cancellable<T: Send + 'static>(
    py: Python,
    work: impl FnOnce(&Progress) -> durans::Result<T> + Send + 'static,
) -> PyResult<T> {
    run(py, (Progress::default(), Stop::Cancel), work)
}
