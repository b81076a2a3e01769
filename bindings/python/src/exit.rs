//! Flushes the stores that are still open when the interpreter exits, which may never drop them.
//!
//! They stay open, since other threads and later exit handlers may still use them.

use crate::work;
use durans::{Error, Store};
use pyo3::prelude::*;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

/// It is locked only beside the interpreter's lock, so a fork never finds it taken.
fn open_stores(_py: Python<'_>) -> MutexGuard<'_, Vec<Weak<Store>>> {
    static OPEN: Mutex<Vec<Weak<Store>>> = Mutex::new(Vec::new());
    OPEN.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn remember(py: Python, store: &Arc<Store>) {
    let mut stores = open_stores(py);
    stores.retain(|other| other.strong_count() > 0);
    stores.push(Arc::downgrade(store));
}

#[pyfunction]
pub fn flush_open_stores(py: Python) -> PyResult<()> {
    let stores = Vec::from_iter(open_stores(py).iter().filter_map(Weak::upgrade));
    let flush = |store: Arc<Store>| match store.flush() {
        // It is read-only, or closed, or a parent process's.
        Err(Error::NotWritable { .. }) => Ok(()),
        flushed => flushed,
    };
    if stores.is_empty() {
        return Ok(());
    }
    // One that fails must not keep the others from being flushed.
    work::abandonable(py, move || {
        Vec::from_iter(stores.into_iter().map(flush)).into_iter().collect()
    })
}
