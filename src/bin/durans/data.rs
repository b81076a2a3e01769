//! What a command reads: a set, a table or a store's keyspace.

use crate::key_type::TypeName;
use crate::packing::{IPV4, Packing, address_of};
use crate::spelling::Spelling;
use crate::status::Result;
use durans::{KeyType, Keyspace, Kind, Readable, Segment, Set, Table};
use std::ops::Deref;

/// Its reads are those of [`Readable`].
pub enum Data {
    Set(Set),
    Table(Table),
    Keyspace(Keyspace),
}

impl Deref for Data {
    type Target = dyn Readable;

    fn deref(&self) -> &Self::Target {
        match self {
            Data::Set(set) => set,
            Data::Table(table) => table,
            Data::Keyspace(keyspace) => keyspace,
        }
    }
}

/// Where to look for a key that is absent.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Floor,
    Ceiling,
}

impl Data {
    pub fn of(segment: Segment) -> Result<Data> {
        Ok(match segment.info().kind {
            Kind::Set | Kind::KeylessSet => Data::Set(segment.into_set()?),
            _ => Data::Table(segment.into_table()?),
        })
    }

    pub fn has_values(&self) -> bool {
        !matches!(self, Data::Set(_))
    }

    /// Whether a key can be answered by a record of another: a rule, a network or a range.
    pub fn has_wide_keys(&self) -> bool {
        matches!(self, Data::Table(table) if table.info().has_ranges)
            || self.key_type().is_ok_and(|it| it == KeyType::Domain)
    }

    /// The chance that `contains` takes a key that is absent for one that is there.
    pub fn error(&self) -> f64 {
        if let Data::Set(set) = self { set.error() } else { 0.0 }
    }

    /// The record of `key`, or else the nearest on one side. A packed address keeps to its own
    /// version of IP, as the library has any other do.
    pub fn nearest(
        &self,
        key: &[u8],
        side: Side,
        spelling: Spelling,
    ) -> durans::Result<Option<(Vec<u8>, Vec<u8>)>> {
        let nearest = |key: &[u8]| match side {
            Side::Floor => self.floor(key),
            Side::Ceiling => self.ceiling(key),
        };
        let found = nearest(key)?;
        let is_packed = spelling == Spelling::Untyped(Packing(TypeName::Ip));
        let is_v4 = |key| address_of(key).filter(|_| is_packed).map(|it| IPV4.contains(&it));
        match (is_v4(key), found.as_ref().and_then(|(key, _)| is_v4(key))) {
            (Some(true), Some(false)) => Ok(None),
            (Some(false), Some(true)) => {
                let past = if side == Side::Floor { IPV4.start() - 1 } else { IPV4.end() + 1 };
                nearest(&past.to_be_bytes())
            }
            _ => Ok(found),
        }
    }
}
