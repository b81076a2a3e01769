//! What an object of Python reads: a set, a table or a keyspace.

use crate::errors::OrRaise;
use crate::transaction::Shared;
use durans::{Keyspace, Readable, Set, Snapshot, Store, Table};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use std::sync::Arc;

/// How a keyspace is seen.
#[derive(Clone)]
pub enum Through {
    Store,
    Snapshot(Snapshot),
    Transaction(Shared),
}

pub enum Source {
    Set(Set),
    Table(Table),
    Keyspace(Arc<Store>, Keyspace, Through),
}

impl Source {
    /// Calls `read`, which must run no Python.
    #[inline]
    pub fn read<T>(&self, read: impl FnOnce(&dyn Readable) -> durans::Result<T>) -> PyResult<T> {
        match self {
            Source::Set(set) => read(set).or_raise(),
            Source::Table(table) => read(table).or_raise(),
            Source::Keyspace(_, keyspace, through) => match through {
                Through::Store => read(keyspace).or_raise(),
                Through::Snapshot(snapshot) => read(&snapshot.keyspace(keyspace)).or_raise(),
                Through::Transaction(shared) => shared.with(|it| read(&it.keyspace(keyspace))),
            },
        }
    }

    /// Gives `each` the index of each key that is there, and its value, in any order, until the
    /// first failure. `each` must run no Python.
    pub fn get_each(
        &self,
        keys: &[&[u8]],
        mut each: impl FnMut(usize, &[u8]) -> PyResult<()>,
    ) -> PyResult<()> {
        self.read(|source| {
            let mut read = Ok(());
            let mut taken = Ok(());
            source.get_each(keys, &mut |index, found| match found {
                _ if read.is_err() || taken.is_err() => {}
                Ok(Some(value)) => taken = each(index, value),
                Ok(None) => {}
                Err(error) => read = Err(error),
            });
            read.map(|()| taken)
        })?
    }
}

/// For a class that was given the handle of another.
pub fn wrong_kind() -> PyErr {
    PyTypeError::new_err("this kind of object cannot do that")
}
