//! Puts, deletes and erasures of spans. A commit is those end to end, in the log and in the memtable
//! alike.

use super::codec::{Decoder, put_number};
use super::span::Span;
use crate::error::Result;
use crate::error::{MAX_KEY_LEN, MAX_VALUE_LEN};
use crate::media::memory;
use std::ops::Deref;
use std::sync::Arc;

/// A keyspace's number. It is never given to another, even after the keyspace is deleted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct KeyspaceId(pub u32);

/// Encoded edits that take effect together.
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

    /// The changes in `encoded`, which is well-formed and has no erasures.
    #[inline]
    pub fn all_of(encoded: &'a [u8]) -> impl Iterator<Item = Change<'a>> {
        let mut input = Decoder(encoded);
        std::iter::from_fn(move || Change::decode(&mut input))
    }
}

/// Where a change has the length of its key, an erasure has this.
const ERASURE: u64 = MAX_KEY_LEN as u64 + 1;

/// One item of a commit.
#[derive(Clone, Debug)]
pub enum Edit<'a> {
    Change(Change<'a>),
    /// Deletes every key of a span, whatever it holds and whether or not it can be read.
    Erasure(KeyspaceId, Span),
}

impl<'a> Edit<'a> {
    pub fn encode(&self, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Edit::Change(change) => change.encode(out),
            Edit::Erasure(keyspace, span) => {
                memory::reserve(out, 16 + span.encoded_len())?;
                put_number(out, keyspace.0.into());
                put_number(out, ERASURE);
                span.encode(out);
                Ok(())
            }
        }
    }

    #[inline]
    pub fn decode(input: &mut Decoder<'a>) -> Option<Edit<'a>> {
        let whole = input.0;
        if let Some(change) = Change::decode(input) {
            return Some(Edit::Change(change));
        }
        input.0 = whole;
        let keyspace = KeyspaceId(input.number()?.try_into().ok()?);
        input.number().filter(|&marker| marker == ERASURE)?;
        Some(Edit::Erasure(keyspace, Span::decode(input)?))
    }

    /// The edits of a well-formed commit.
    #[inline]
    pub fn all_of(commit: &'a [u8]) -> impl Iterator<Item = Edit<'a>> {
        let mut input = Decoder(commit);
        std::iter::from_fn(move || Edit::decode(&mut input))
    }

    /// Whether `commit` is nothing but whole edits.
    pub fn all_decode(commit: &[u8]) -> bool {
        let mut input = Decoder(commit);
        while !input.0.is_empty() {
            if Edit::decode(&mut input).is_none() {
                return false;
            }
        }
        true
    }

    #[inline]
    pub fn keyspace(&self) -> KeyspaceId {
        match self {
            Edit::Change(change) => change.keyspace,
            Edit::Erasure(keyspace, _) => *keyspace,
        }
    }

    /// The one key that it is for, unless it is an erasure.
    #[inline]
    pub fn key(&self) -> Option<&'a [u8]> {
        if let Edit::Change(change) = self { Some(change.key) } else { None }
    }

    /// Whether it bears on this key.
    pub fn reaches(&self, keyspace: KeyspaceId, key: &[u8]) -> bool {
        self.keyspace() == keyspace
            && match self {
                Edit::Change(change) => change.key == key,
                Edit::Erasure(_, span) => span.contains(key),
            }
    }
}
