//! Which losses a merge may discard: those that a report has listed, and no others.

use super::{FileId, Hole};
use crate::error::Result;
use crate::segment::KeyRange;
use crate::store::Discard;
use std::collections::BTreeMap;
use std::ops::Bound;

/// The default discards nothing.
#[derive(Default)]
pub struct DiscardPolicy {
    pub discard: Discard,
    /// The holes of each part, in ascending order.
    pub holes: BTreeMap<FileId, Vec<KeyRange>>,
}

impl DiscardPolicy {
    /// The hole's error, unless it is to be discarded.
    pub fn allow(&self, hole: Hole) -> Result<()> {
        let listed = self.holes.get(&hole.part.file).map_or(&[][..], Vec::as_slice);
        let is_listed = covers(listed, &hole.keys);
        match self.discard != Discard::Nothing && hole.error.is_data_loss() && is_listed {
            true => Ok(()),
            false => Err(hole.error),
        }
    }
}

/// Whether one of `holes`, which ascend, has all of `keys`.
pub fn covers(holes: &[KeyRange], keys: &KeyRange) -> bool {
    let earlier = &holes[..holes.partition_point(|hole| start(hole) <= start(keys))];
    earlier.last().is_some_and(|hole| end(hole) >= end(keys))
}

/// An edge of a hole, as a value that sorts as edges do. A hole always has both.
type Edge<'a> = Option<(&'a [u8], bool)>;

fn start(keys: &KeyRange) -> Edge<'_> {
    edge(&keys.start).map(|(key, is_included)| (key, !is_included))
}

fn end(keys: &KeyRange) -> Edge<'_> {
    edge(&keys.end)
}

fn edge(bound: &Bound<Vec<u8>>) -> Edge<'_> {
    match bound {
        Bound::Included(key) => Some((key, true)),
        Bound::Excluded(key) => Some((key, false)),
        Bound::Unbounded => None,
    }
}
