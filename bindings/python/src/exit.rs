//! Flushes the stores that are still open when the interpreter exits, which may never drop them.
//!
//! They stay open, since other threads and later exit handlers may still use them.

use crate::work;
use durans::{Error, Store};
use pyo3::prelude::*;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

/// A store, and the process that has opened it. A forked child leaves the flush to that one.
type Opened = (Weak<Store>, u32);

/// It is locked only beside the interpreter's lock, so a fork never finds it taken.
fn open_stores(_py: Python<'_>) -> MutexGuard<'_, Vec<Opened>> {
    static OPEN: Mutex<Vec<Opened>> = Mutex::new(Vec::new());
    OPEN.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn remember(py: Python, store: &Arc<Store>) {
    let mut stores = open_stores(py);
    stores.retain(|other| other.0.strong_count() > 0);
    stores.push((Arc::downgrade(store), std::process::id()));
}

#[pyfunction]
pub fn flush_open_stores(py: Python) -> PyResult<()> {
    let own = |(store, opener): &Opened| store.upgrade().filter(|_| *opener == std::process::id());
    let stores = Vec::from_iter(open_stores(py).iter().filter_map(own));
    let flush = |store: Arc<Store>| match store.flush() {
        // It is read-only, or closed, or another process is still at work on it.
        Err(Error::NotWritable { .. } | Error::Locked { .. }) => Ok(()),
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
