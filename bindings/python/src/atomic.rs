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
            let alone = || {
                let mut transaction = store.transaction()?;
                let outcome = work(&mut transaction, keyspace)?;
                transaction.commit().map(|()| outcome)
            };
            py.detach(alone).or_raise()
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

/// Deletes the least key, and gives its record.
pub fn take_first(py: Python, source: &Source) -> PyResult<Option<Record>> {
    if source.read(|it| it.ceiling(&[]))?.is_none() {
        return Ok(None);
    }
    atomically(py, source, |transaction, keyspace| {
        let Some(record) = transaction.iter(keyspace).next().transpose()? else { return Ok(None) };
        transaction.delete(keyspace, &record.0).map(|()| Some(record))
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
