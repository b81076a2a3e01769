//! The reads that a set and a table share, each by the segment's own [`Scheme`].

use super::stored::Entry;
use super::{Scheme, Spelling, Stored, Wanted, bounds};
use crate::error::{Result, describe_key};
use crate::keys::{Key, KeyType};
use crate::segment::{Found, KeyRange, Reader, Records, Side, in_turn};
use std::path::Path;
use std::sync::Arc;

impl Stored for Arc<Reader> {
    fn origin(&self) -> &Path {
        self.path()
    }

    #[inline]
    fn get_stored(&self, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<bool> {
        if self.contents.records.is_some() {
            return Ok(self.get(self.hash(key), key, value)? == Found::Value);
        }
        value.into_iter().for_each(Vec::clear);
        self.is_member(key)
    }

    #[inline]
    fn nearest_stored(&self, key: &[u8], side: Side) -> Result<Option<Entry>> {
        self.nearest_entry(key, side)
    }

    fn scan_stored(&self, range: KeyRange) -> Records {
        self.scan(range)
    }
}

impl Reader {
    #[inline(always)]
    pub fn key_type(&self) -> KeyType {
        self.contents.label.key_type
    }

    /// Whether each key is stored as it is given.
    #[inline(always)]
    pub fn is_untyped(&self) -> bool {
        self.key_type() == KeyType::Text
    }

    /// The stored forms of `keys`, if each is of the type and has a record of its own, so that they
    /// can be looked up in a batch.
    pub fn stored_keys<K: AsRef<[u8]>>(&self, keys: &[K]) -> Option<Vec<Vec<u8>>> {
        let key_type = self.key_type();
        if self.contents.label.scheme != Scheme::Direct || key_type == KeyType::Domain {
            return None;
        }
        keys.iter()
            .map(|key| key_type.stored(Key::Text(key.as_ref())).ok().map(Vec::from))
            .collect()
    }

    pub fn look_up_key(self: &Arc<Self>, key: Key, wanted: Wanted) -> Result<bool> {
        let found = match self.contents.label.scheme {
            Scheme::Direct => self.look_up_direct(self.key_type(), key, wanted),
            Scheme::Ranges => self.look_up_in_ranges(key, wanted),
            Scheme::Rules { has_exceptions, fewest_labels } => {
                self.look_up_in_chains(key, has_exceptions, fewest_labels, wanted)
            }
            Scheme::HashedRules { kinds, fewest_labels, .. } => {
                self.look_up_in_hashes(key, kinds, fewest_labels, wanted)
            }
        };
        found.map_err(|error| match error.is_data_loss() {
            // The error names a stored key, which the caller has never seen.
            true => self.lost(&format!("the key {} cannot be read", describe_key(&key.text()))),
            false => error,
        })
    }

    /// Looks up one of `keys` after another.
    pub fn look_up_in_turn<K: AsRef<[u8]>>(
        self: &Arc<Self>,
        keys: &[K],
        each: impl FnMut(usize, Result<Option<&[u8]>>),
    ) {
        in_turn(keys, each, |key, value| {
            self.look_up_key(Key::Text(key), Wanted::value(Some(value)))
        });
    }

    pub fn spelling(&self) -> Option<Box<Spelling>> {
        Spelling::of(self.key_type(), self.contents.label.scheme, self.path())
    }

    /// The record of `key` or the nearest to it. Of ranges, the one that holds it comes first.
    #[inline]
    pub fn nearest_record(self: &Arc<Self>, key: &[u8], side: Side) -> Result<Option<Entry>> {
        let scheme = self.contents.label.scheme;
        if scheme == Scheme::Ranges && self.key_type().stored(Key::Text(key)).is_ok() {
            let mut value = Vec::new();
            let mut row = None;
            self.look_up_key(
                Key::Text(key),
                Wanted { value: Some(&mut value), reason: Some(&mut row) },
            )?;
            if let Some(row) = row {
                return Ok(Some((row, value)));
            }
        }
        self.nearest_typed((self.key_type(), scheme), key, side)
    }

    pub fn rank_of_text(self: &Arc<Self>, key: &[u8]) -> Result<u64> {
        if self.is_untyped() {
            self.rank_of(key)
        } else {
            self.rank_of(&bounds::least(self.key_type(), key)?)
        }
    }

    pub fn nth_record(self: &Arc<Self>, rank: u64) -> Result<Option<Entry>> {
        match (self.nth(rank)?, self.spelling()) {
            (Some((key, value)), Some(mut spelling)) => {
                let (key, value) = spelling.spell(Ok((&key, &value)))?;
                Ok(Some((key.into(), crate::media::memory::copied(value)?)))
            }
            (record, _) => Ok(record),
        }
    }
}
