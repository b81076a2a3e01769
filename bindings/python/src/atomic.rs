//! The methods of a mapping that read and then write. Each is one transaction, as it is one step in
//! a `dict`.
//!
//! A plain read comes first. If that shows that there is nothing to write, no turn is waited for.

use crate::errors::OrRaise;
use crate::source::{Source, Through, wrong_kind};
use durans::{Keyspace, Result, Transaction};
use pyo3::prelude::*;
use std::borrow::Cow;

pub type Record = (Vec<u8>, Vec<u8>);

/// Does `work` in the transaction that `source` is seen through, or else in one of its own.
pub fn atomically<T: Send>(
    py: Python,
    source: &Source,
    work: impl FnOnce(&mut Transaction, &Keyspace) -> Result<T> + Send,
) -> PyResult<T> {
    match source {
        Source::Keyspace(store, keyspace, Through::Store) => {
            py.detach(|| store.transact(|transaction| work(transaction, keyspace))).or_raise()
        }
        Source::Keyspace(_, keyspace, Through::Transaction(shared)) => {
            shared.with(|transaction| work(transaction, keyspace))
        }
        _ => Err(wrong_kind()),
    }
}

/// The spelling of `key` that finds its own record, and not a rule about a domain above it.
fn exact<'a>(source: &Source, key: &'a [u8]) -> PyResult<Cow<'a, [u8]>> {
    source.read(|it| it.key_type()?.exact(key))
}

/// Deletes a key, and says whether it was there.
pub fn remove(py: Python, source: &Source, key: &[u8]) -> PyResult<bool> {
    let key = &*exact(source, key)?;
    if !source.read(|it| it.contains(key))? {
        return Ok(false);
    }
    atomically(py, source, |transaction, keyspace| match transaction.contains(keyspace, key)? {
        true => transaction.delete(keyspace, key).map(|()| true),
        false => Ok(false),
    })
}

/// Deletes a key, and gives the value that it had.
pub fn take(py: Python, source: &Source, key: &[u8]) -> PyResult<Option<Vec<u8>>> {
    let key = &*exact(source, key)?;
    if !source.read(|it| it.contains(key))? {
        return Ok(None);
    }
    atomically(py, source, |transaction, keyspace| {
        let Some(value) = transaction.get(keyspace, key)? else { return Ok(None) };
        transaction.delete(keyspace, key).map(|()| Some(value))
    })
}

/// Deletes the least key or the greatest, and gives its record.
pub fn take_end(py: Python, source: &Source, is_last: bool) -> PyResult<Option<Record>> {
    if source.read(|it| if is_last { it.last() } else { it.first() })?.is_none() {
        return Ok(None);
    }
    let pop = if is_last { Transaction::pop_last } else { Transaction::pop_first };
    atomically(py, source, pop)
}

/// Gives a key the value `new` if it has the value `old`, and says whether it had.
pub fn swap(
    py: Python,
    source: &Source,
    key: &[u8],
    [old, new]: [Option<&[u8]>; 2],
) -> PyResult<bool> {
    let key = &*exact(source, key)?;
    atomically(py, source, |transaction, keyspace| match new {
        _ if transaction.get(keyspace, key)?.as_deref() != old => Ok(false),
        Some(new) => transaction.put(keyspace, key, new).map(|()| true),
        None => transaction.delete(keyspace, key).map(|()| true),
    })
}

/// Gives a key the value `new` if it has none. Otherwise gives the value that it keeps.
pub fn put_if_absent(
    py: Python,
    source: &Source,
    key: &[u8],
    new: &[u8],
) -> PyResult<Option<Vec<u8>>> {
    let key = &*exact(source, key)?;
    let mut kept = Vec::new();
    if source.read(|it| it.get_into(key, &mut kept))? {
        return Ok(Some(kept));
    }
    atomically(py, source, |transaction, keyspace| match transaction.get(keyspace, key)? {
        None => transaction.put(keyspace, key, new).map(|()| None),
        kept => Ok(kept),
    })
}

/// Deletes every key.
pub fn clear(py: Python, source: &Source) -> PyResult<()> {
    if let Source::Keyspace(_, keyspace, Through::Store) = source {
        return py.detach(|| keyspace.clear()).or_raise();
    }
    atomically(py, source, |transaction, keyspace| transaction.erase_range(keyspace, ..))
}
