//! A range of keys in the one form that the store keeps: from a key, up to but not including another.

use super::codec::{Decoder, put_number, put_string};
use crate::error::MAX_KEY_LEN;
use crate::segment::{Direction, KeyRange};
use std::ops::Bound::{Excluded, Included, Unbounded};

/// No key tells a longer edge from its first so many bytes.
const MOST_EDGE_BYTES: usize = MAX_KEY_LEN + 1;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Span {
    pub start: Vec<u8>,
    /// `None` is past every key.
    pub end: Option<Vec<u8>>,
}

/// The least edge that is past `key`.
fn past(key: &[u8]) -> Vec<u8> {
    [key, &[0]].concat()
}

impl Span {
    pub fn of(range: &KeyRange) -> Span {
        let short = |mut edge: Vec<u8>| {
            edge.truncate(MOST_EDGE_BYTES);
            edge
        };
        let start = match &range.start {
            Included(key) => short(key.clone()),
            Excluded(key) => short(past(key)),
            Unbounded => Vec::new(),
        };
        let end = match &range.end {
            Included(key) => Some(short(past(key))),
            Excluded(key) => Some(short(key.clone())),
            Unbounded => None,
        };
        Span { start, end }
    }

    /// The keys from `first` to `last`, both included.
    pub fn through(first: &[u8], last: &[u8]) -> Span {
        Span { start: first.into(), end: Some(past(last)) }
    }

    /// The same keys. An end that is just past a key becomes that key, so that a scan need not look
    /// beyond it, where records may be lost.
    pub fn to_range(&self) -> KeyRange {
        let end = match self.end.as_deref() {
            Some([last @ .., 0]) => Included(last.into()),
            Some(end) => Excluded(end.into()),
            None => Unbounded,
        };
        KeyRange { start: Included(self.start.clone()), end }
    }

    pub fn is_empty(&self) -> bool {
        self.end.as_ref().is_some_and(|end| *end <= self.start)
    }

    pub fn contains(&self, key: &[u8]) -> bool {
        *self.start <= *key && self.end.as_deref().is_none_or(|end| key < end)
    }

    /// Leaves out what a scan would meet before `edge`, or with no edge, everything.
    pub fn skip_to(&mut self, edge: Option<&[u8]>, direction: Direction) {
        match edge {
            Some(edge) => self.stop_at(Some(edge), direction.reversed()),
            None => self.end = Some(Vec::new()),
        }
    }

    /// Leaves out what a scan would meet after `edge`, if there is one.
    pub fn stop_at(&mut self, edge: Option<&[u8]>, direction: Direction) {
        match (edge, direction) {
            (Some(edge), Direction::Forward) if self.end.as_deref().is_none_or(|it| edge < it) => {
                self.end = Some(edge.into());
            }
            (Some(edge), Direction::Backward) if *self.start < *edge => self.start = edge.into(),
            _ => {}
        }
    }

    /// About what `encode` adds.
    pub fn encoded_len(&self) -> usize {
        self.start.len() + self.end.as_ref().map_or(0, Vec::len) + 6
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        put_string(out, &self.start);
        put_number(out, self.end.as_ref().map_or(0, |end| end.len() as u64 + 1));
        out.extend(self.end.iter().flatten());
    }

    pub fn decode(input: &mut Decoder) -> Option<Span> {
        let start = input.string().filter(|start| start.len() <= MOST_EDGE_BYTES)?.into();
        let end = match input.number_up_to(MOST_EDGE_BYTES as u64 + 1)?.checked_sub(1) {
            Some(len) => Some(input.bytes(len)?.into()),
            None => None,
        };
        Some(Span { start, end })
    }
}
