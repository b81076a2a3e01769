//! A set, a table or a store's keyspace, and the reads that they all have.

use crate::key_type::{IPV4, KeyType, address_of};
use crate::status::Result;
use durans::{Keys, Keyspace, Kind, Records, Segment, Set, Table};
use std::ops::Bound;

pub enum Data {
    Set(Set),
    Table(Table),
    Keyspace(Keyspace),
}

/// From a key that is included to one that is not.
pub type Range = (Bound<Vec<u8>>, Bound<Vec<u8>>);

/// A key, with its value if there are values.
pub type Entry<Bytes> = (Bytes, Option<Bytes>);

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

    pub fn is_empty(&self) -> durans::Result<bool> {
        match self {
            Data::Set(set) => Ok(set.is_empty()),
            Data::Table(table) => Ok(table.is_empty()),
            Data::Keyspace(keyspace) => keyspace.is_empty(),
        }
    }

    /// The chance that `contains` takes a key that is absent for one that is there.
    pub fn error(&self) -> f64 {
        if let Data::Set(set) = self { set.error() } else { 0.0 }
    }

    pub fn contains(&self, key: &[u8]) -> durans::Result<bool> {
        match self {
            Data::Set(set) => set.contains(key),
            Data::Table(table) => table.contains(key),
            Data::Keyspace(keyspace) => keyspace.contains(key),
        }
    }

    /// The entry of `key`, or else the nearest on one side. For an address that is the nearest of
    /// its own version, since a range of IPv4 says nothing of IPv6.
    pub fn nearest(
        &self,
        key: &[u8],
        side: Side,
        key_type: KeyType,
    ) -> durans::Result<Option<Entry<Vec<u8>>>> {
        let found = self.nearest_bytes(key, side)?;
        let is_v4 =
            |key| address_of(key).filter(|_| key_type == KeyType::Ip).map(|it| IPV4.contains(&it));
        match (is_v4(key), found.as_ref().and_then(|(key, _)| is_v4(key))) {
            (Some(true), Some(false)) => Ok(None),
            (Some(false), Some(true)) => {
                let past = if side == Side::Floor { IPV4.start() - 1 } else { IPV4.end() + 1 };
                self.nearest_bytes(&past.to_be_bytes(), side)
            }
            _ => Ok(found),
        }
    }

    fn nearest_bytes(&self, key: &[u8], side: Side) -> durans::Result<Option<Entry<Vec<u8>>>> {
        let record = match (self, side) {
            (Data::Set(set), Side::Floor) => return Ok(set.floor(key)?.map(|it| (it, None))),
            (Data::Set(set), Side::Ceiling) => return Ok(set.ceiling(key)?.map(|it| (it, None))),
            (Data::Table(table), Side::Floor) => table.floor(key),
            (Data::Table(table), Side::Ceiling) => table.ceiling(key),
            (Data::Keyspace(keyspace), Side::Floor) => keyspace.floor(key),
            (Data::Keyspace(keyspace), Side::Ceiling) => keyspace.ceiling(key),
        };
        Ok(record?.map(|(key, value)| (key, Some(value))))
    }

    pub fn scan(&self, range: Range, keys_only: bool) -> Scan {
        let records = match self {
            Data::Set(set) => return Scan::Keys(set.range(range)),
            Data::Table(table) => table.range(range),
            Data::Keyspace(keyspace) => keyspace.range(range),
        };
        if keys_only { Scan::Keys(records.keys()) } else { Scan::Records(records) }
    }

    pub fn scan_all(&self, keys_only: bool) -> Scan {
        self.scan((Bound::Unbounded, Bound::Unbounded), keys_only)
    }
}

pub enum Scan {
    Keys(Keys),
    Records(Records),
}

impl Scan {
    pub fn step(&mut self, reverse: bool) -> Option<durans::Result<Entry<&[u8]>>> {
        Some(match self {
            Scan::Keys(keys) => {
                let key = if reverse { keys.next_back_ref() } else { keys.next_ref() };
                key?.map(|key| (key, None))
            }
            Scan::Records(records) => {
                let record = if reverse { records.next_back_ref() } else { records.next_ref() };
                record?.map(|(key, value)| (key, Some(value)))
            }
        })
    }
}
