//! Transactions. One cannot leave its thread, and any Python object can. So the thread holds it,
//! and the object only its number.

use crate::errors::{Error, OrRaise};
use durans::{Store, Transaction};
use pyo3::prelude::*;
use std::cell::RefCell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

thread_local! {
    static OPEN: RefCell<Vec<(Ticket, Transaction)>> = const { RefCell::new(Vec::new()) };
}

/// Names a transaction, and the store that it is in.
#[derive(Clone, Copy, PartialEq)]
pub struct Ticket {
    number: u64,
    store: usize,
}

impl Ticket {
    /// Waits for the turn.
    pub fn begin(py: Python, store: &Store) -> PyResult<Ticket> {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let ticket = Ticket { number: NEXT.fetch_add(1, Relaxed), store: identity(store) };
        let keep = |transaction| OPEN.with_borrow_mut(|open| open.push((ticket, transaction)));
        py.detach(|| store.transaction().map(keep)).or_raise().map(|()| ticket)
    }

    /// Calls `work`, which must run no Python.
    pub fn with<T>(self, work: impl FnOnce(&mut Transaction) -> durans::Result<T>) -> PyResult<T> {
        OPEN.with_borrow_mut(|open| {
            let found = open.iter_mut().find(|(ticket, _)| *ticket == self);
            found.map(|(_, transaction)| work(transaction))
        })
        .ok_or_else(elsewhere)?
        .or_raise()
    }

    pub fn end(self, py: Python, commits: bool) -> PyResult<()> {
        let end = || {
            let transaction = OPEN.with_borrow_mut(|open| {
                open.iter().position(|(ticket, _)| *ticket == self).map(|at| open.remove(at).1)
            })?;
            Some(if commits { transaction.commit() } else { Ok(()) })
        };
        py.detach(end).ok_or_else(elsewhere)?.or_raise()
    }
}

/// Refuses work that another thread is to do, and that may wait for this one's transaction.
pub fn require_none_open(store: &Store) -> PyResult<()> {
    if OPEN.with_borrow(|open| open.iter().any(|(ticket, _)| ticket.store == identity(store))) {
        return Err(Error::new_err("this thread has a transaction open; end it first"));
    }
    Ok(())
}

/// Clones of a store share one path, and no other store has its address.
fn identity(store: &Store) -> usize {
    std::ptr::from_ref(store.path()).addr()
}

fn elsewhere() -> PyErr {
    Error::new_err("a transaction can be used only on the thread that began it")
}
