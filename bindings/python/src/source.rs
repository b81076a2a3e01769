//! The things that have keys, behind one set of reads.

use crate::errors::OrRaise;
use crate::transaction::Shared;
use durans::{Keys, Keyspace, Records, Set, Snapshot, Store, Table};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use std::ops::Bound;
use std::sync::Arc;

/// Where a scan goes.
pub enum Span<'a> {
    Between(Bound<&'a [u8]>, Bound<&'a [u8]>),
    Prefix(&'a [u8]),
}

impl Span<'_> {
    pub const ALL: Span<'static> = Span::Between(Bound::Unbounded, Bound::Unbounded);
}

pub enum Cursor {
    Keys(Keys),
    Records(Records),
}

impl Cursor {
    /// A set's values are empty.
    #[inline]
    pub fn step(&mut self, is_reversed: bool) -> Option<durans::Result<(&[u8], &[u8])>> {
        match (self, is_reversed) {
            (Cursor::Keys(keys), false) => Some(keys.next_ref()?.map(|key| (key, &[][..]))),
            (Cursor::Keys(keys), true) => Some(keys.next_back_ref()?.map(|key| (key, &[][..]))),
            (Cursor::Records(records), false) => records.next_ref(),
            (Cursor::Records(records), true) => records.next_back_ref(),
        }
    }
}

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
    #[inline]
    pub fn contains(&self, key: &[u8]) -> PyResult<bool> {
        match self {
            Source::Set(set) => set.contains(key).or_raise(),
            Source::Table(table) => table.contains(key).or_raise(),
            Source::Keyspace(_, keyspace, through) => match through {
                Through::Store => keyspace.contains(key).or_raise(),
                Through::Snapshot(snapshot) => snapshot.contains(keyspace, key).or_raise(),
                Through::Transaction(shared) => shared.with(|it| it.contains(keyspace, key)),
            },
        }
    }

    #[inline]
    pub fn get_into(&self, key: &[u8], value: &mut Vec<u8>) -> PyResult<bool> {
        let found = match self {
            Source::Set(_) => return Err(wrong_kind()),
            Source::Table(table) => return table.get_into(key, value).or_raise(),
            Source::Keyspace(_, keyspace, through) => match through {
                Through::Store => return keyspace.get_into(key, value).or_raise(),
                Through::Snapshot(snapshot) => snapshot.get(keyspace, key).or_raise()?,
                Through::Transaction(shared) => shared.with(|it| it.get(keyspace, key))?,
            },
        };
        Ok(found.map(|found| *value = found).is_some())
    }

    /// Gives `each` the place of each key that is there, and its value, in any order.
    pub fn get_each(
        &self,
        keys: &[&[u8]],
        mut each: impl FnMut(usize, &[u8]) -> PyResult<()>,
    ) -> PyResult<()> {
        let mut outcome = Ok(());
        let mut take = |place, found: durans::Result<Option<&[u8]>>| {
            if outcome.is_ok() {
                outcome = found.or_raise().and_then(|it| it.map_or(Ok(()), |it| each(place, it)));
            }
        };
        match self {
            Source::Table(table) => table.get_each(keys, take),
            Source::Keyspace(_, keyspace, Through::Store) => keyspace.get_each(keys, take),
            _ => {
                let mut value = Vec::new();
                for (place, key) in keys.iter().enumerate() {
                    take(place, Ok(self.get_into(key, &mut value)?.then_some(&value)));
                }
            }
        }
        outcome
    }

    pub fn cursor(&self, span: Span) -> PyResult<Cursor> {
        macro_rules! open {
            ($on:expr $(, $keyspace:expr)?) => {
                match span {
                    Span::Between(start, end) => $on.range($($keyspace,)? (start, end)),
                    Span::Prefix(prefix) => $on.prefix($($keyspace,)? prefix),
                }
            };
        }
        Ok(Cursor::Records(match self {
            Source::Set(set) => return Ok(Cursor::Keys(open!(set))),
            Source::Table(table) => open!(table),
            Source::Keyspace(_, keyspace, through) => match through {
                Through::Store => open!(keyspace),
                Through::Snapshot(snapshot) => open!(snapshot, keyspace),
                Through::Transaction(shared) => shared.with(|it| Ok(open!(it, keyspace)))?,
            },
        }))
    }

    /// A scan of everything, for a copy. It is checked against the hash trees, except in a transaction.
    pub fn checked_cursor(&self) -> PyResult<Cursor> {
        Ok(Cursor::Records(match self {
            Source::Set(set) => return Ok(Cursor::Keys(set.iter_checked())),
            Source::Table(table) => table.iter_checked(),
            Source::Keyspace(_, keyspace, Through::Store) => keyspace.iter_checked(),
            Source::Keyspace(_, keyspace, Through::Snapshot(it)) => it.iter_checked(keyspace),
            Source::Keyspace(.., Through::Transaction(_)) => return self.cursor(Span::ALL),
        }))
    }

    /// The record of `key`, or else the nearest below it or above it.
    pub fn nearest(&self, key: &[u8], is_floor: bool) -> PyResult<Option<(Vec<u8>, Vec<u8>)>> {
        macro_rules! find {
            ($on:expr $(, $keyspace:expr)?) => {
                if is_floor { $on.floor($($keyspace,)? key) } else { $on.ceiling($($keyspace,)? key) }
            };
        }
        match self {
            Source::Set(set) => Ok(find!(set).or_raise()?.map(|key| (key, Vec::new()))),
            Source::Table(table) => find!(table).or_raise(),
            Source::Keyspace(_, keyspace, through) => match through {
                Through::Store => find!(keyspace).or_raise(),
                Through::Snapshot(snapshot) => find!(snapshot, keyspace).or_raise(),
                Through::Transaction(shared) => shared.with(|it| match is_floor {
                    true => it.range(keyspace, ..=key).next_back().transpose(),
                    false => it.range(keyspace, key..).next().transpose(),
                }),
            },
        }
    }
}

/// For a class that was given the handle of another.
pub fn wrong_kind() -> PyErr {
    PyTypeError::new_err("this kind of object cannot do that")
}
