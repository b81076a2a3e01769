//! Transactions, and the `with` block that has one.

use crate::errors::{Error, OrRaise};
use crate::handle::{Handle, Life};
use crate::source::{Source, Through, wrong_kind};
use crate::views::Ordered;
use durans::{SendTransaction, Transaction};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use std::sync::{Arc, Mutex, MutexGuard};

/// A transaction, until it ends. Dropping the last clone ends it too.
#[derive(Clone)]
pub struct Shared(Arc<Mutex<Option<SendTransaction>>>);

impl Shared {
    /// It never waits, since the holder may be a thread that a fork has left behind.
    fn slot(&self) -> PyResult<MutexGuard<'_, Option<SendTransaction>>> {
        self.0.try_lock().map_err(|_| Error::new_err("another thread is using the transaction"))
    }

    /// Calls `work`, which must run no Python.
    pub fn with<T>(&self, work: impl FnOnce(&mut Transaction) -> durans::Result<T>) -> PyResult<T> {
        let outcome = self.slot()?.as_mut().map(|transaction| work(transaction.claim()));
        outcome.ok_or_else(|| Error::new_err("the transaction has ended"))?.or_raise()
    }
}

/// A context manager. No Python runs between the start of its transaction and the block, so Ctrl-C
/// cannot leave one open.
#[pyclass(module = "durans._native")]
pub struct Block {
    store: Py<Handle>,
    /// A new object, which is given the transaction's handle.
    view: Py<Ordered>,
    open: Option<(Shared, Arc<Life>)>,
    /// The process that made it.
    process: u32,
}

#[pymethods]
impl Block {
    #[new]
    fn new(store: Py<Handle>, view: Py<Ordered>) -> Block {
        Block { store, view, open: None, process: std::process::id() }
    }

    fn __enter__(&mut self, py: Python) -> PyResult<Py<Ordered>> {
        let source = self.store.get().source(py)?;
        let Source::Keyspace(store, keyspace, _) = &*source else { return Err(wrong_kind()) };
        let transaction =
            py.detach(|| store.transaction().map(SendTransaction::from)).or_raise()?;
        let shared = Shared(Arc::new(Mutex::new(Some(transaction))));
        let life = Life::new("transaction", Some(self.store.get().life.clone()));
        let seen =
            Source::Keyspace(store.clone(), keyspace.clone(), Through::Transaction(shared.clone()));
        self.view.get().attach(Py::new(py, Handle::new(seen, life.clone()))?)?;
        self.open = Some((shared, life));
        Ok(self.view.clone_ref(py))
    }

    #[pyo3(signature = (kind, *_rest))]
    fn __exit__(
        &mut self,
        py: Python,
        kind: Option<Bound<PyAny>>,
        _rest: &Bound<PyTuple>,
    ) -> PyResult<()> {
        let Some((shared, life)) = self.open.take() else { return Ok(()) };
        let commits = kind.is_none();
        life.end();
        // Another thread may be in the middle of a batch of lookups, which in a child never ends.
        if self.process != std::process::id() {
            drop(shared.slot()?);
        }
        let take = || shared.0.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).take();
        py.detach(|| take().filter(|_| commits).map_or(Ok(()), |it| it.into_inner().commit()))
            .or_raise()
    }
}
