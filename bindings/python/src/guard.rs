//! Keeps the library's `SIGBUS` handler over that of `faulthandler`, which would take a bad sector
//! for a crash, and which removes ours if it is disabled.
//!
//! The package wraps `faulthandler`'s two functions, which covers the store's own threads too. A
//! program may have kept them in a variable before that, so each read also looks at its state.

use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

#[pyfunction]
pub fn reinstall_guard() {
    durans::reinstall_sigbus_handler();
}

/// Comes before each use of a file.
#[inline]
pub fn keep(py: Python) -> PyResult<()> {
    static IS_ENABLED: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    static WAS_ENABLED: AtomicBool = AtomicBool::new(false);
    let is_enabled = IS_ENABLED.import(py, "faulthandler", "is_enabled")?.call0()?.is_truthy()?;
    if WAS_ENABLED.load(Relaxed) != is_enabled {
        WAS_ENABLED.store(is_enabled, Relaxed);
        reinstall_guard();
    }
    Ok(())
}
