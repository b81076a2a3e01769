//! One put or delete. A commit is changes end to end, in the log and in the memtable alike.

use super::codec::{Decoder, put_number};
use crate::error::Result;
use crate::error::{MAX_KEY_LEN, MAX_VALUE_LEN};
use crate::media::memory;
use std::ops::Deref;
use std::sync::Arc;

/// A keyspace's number. It is never given to another, even after the keyspace is deleted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct KeyspaceId(pub u32);

/// Encoded changes that take effect together.
#[derive(Clone, Debug)]
pub enum Commit {
    Small(Arc<[u8]>),
    /// It stays in the buffer that it was made in, since no `Arc` can be allocated fallibly.
    Large(Arc<Vec<u8>>),
}

impl Commit {
    const MOST_SMALL: usize = 64 << 10;

    pub fn copy_of(changes: &[u8]) -> Result<Commit> {
        match changes.len() {
            ..=Commit::MOST_SMALL => Ok(Commit::Small(changes.into())),
            _ => memory::copied(changes).map(Commit::from),
        }
    }
}

impl From<Vec<u8>> for Commit {
    #[inline]
    fn from(mut changes: Vec<u8>) -> Commit {
        if changes.len() <= Commit::MOST_SMALL {
            return Commit::Small(changes.into());
        }
        changes.shrink_to_fit();
        Commit::Large(changes.into())
    }
}

impl Deref for Commit {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match self {
            Commit::Small(changes) => changes,
            Commit::Large(changes) => changes,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Change<'a> {
    pub keyspace: KeyspaceId,
    pub key: &'a [u8],
    /// `None` deletes the key.
    pub value: Option<&'a [u8]>,
}

impl<'a> Change<'a> {
    pub fn encode(&self, out: &mut Vec<u8>) -> Result<()> {
        let value = self.value.unwrap_or_default();
        memory::reserve(out, 16 + self.key.len() + value.len())?;
        put_number(out, self.keyspace.0.into());
        put_number(out, self.key.len() as u64);
        put_number(out, self.value.map_or(0, |value| value.len() as u64 + 1));
        out.extend_from_slice(self.key);
        out.extend_from_slice(value);
        Ok(())
    }

    #[inline]
    pub fn decode(input: &mut Decoder<'a>) -> Option<Change<'a>> {
        let keyspace = KeyspaceId(input.number()?.try_into().ok()?);
        let key_len = input.number_up_to(MAX_KEY_LEN as u64)?;
        let value_len = input.number_up_to(MAX_VALUE_LEN as u64 + 1)?.checked_sub(1);
        let key = input.bytes(key_len)?;
        let value = match value_len {
            Some(len) => Some(input.bytes(len)?),
            None => None,
        };
        Some(Change { keyspace, key, value })
    }

    /// Whether it is a put. If so, its value replaces `wanted`, if that is given.
    #[inline]
    pub fn give(&self, wanted: Option<&mut Vec<u8>>) -> Result<bool> {
        if let Some((wanted, value)) = wanted.zip(self.value) {
            wanted.clear();
            memory::append(wanted, value)?;
        }
        Ok(self.value.is_some())
    }

    /// The changes of a well-formed commit.
    #[inline]
    pub fn all_of(commit: &'a [u8]) -> impl Iterator<Item = Change<'a>> {
        let mut input = Decoder(commit);
        std::iter::from_fn(move || Change::decode(&mut input))
    }

    /// Whether `commit` is nothing but whole changes.
    pub fn all_decode(commit: &[u8]) -> bool {
        let mut input = Decoder(commit);
        while !input.0.is_empty() {
            if Change::decode(&mut input).is_none() {
                return false;
            }
        }
        true
    }
}
