//! The floor and the ceiling of a key, across memtables and runs.

use super::{Layers, Tree, View};
use crate::error::Result;
use crate::media::memory;
use crate::segment::{Record, Side};
use crate::store::change::KeyspaceId;

impl View<'_> {
    /// The record of `key`, or else the nearest on that side of it.
    pub fn nearest(
        self,
        keyspace: KeyspaceId,
        key: &[u8],
        side: Side,
    ) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        match self.nearest_change(keyspace, self.version.tree(keyspace)?, key, side) {
            Some(None) => Ok(None),
            Some(Some((key, Some(value)))) => Ok(Some((key, value))),
            // Only a merge can go on past a tombstone or an erased span, or tell what a loss may hide.
            _ => {
                let (range, direction) = side.scan(key);
                let mut cursor = self.cursor(keyspace, &range, direction);
                let owned = |(key, value): (&[u8], _)| Ok((key.into(), memory::copied(value)?));
                cursor.next_live()?.map(owned).transpose()
            }
        }
    }

    /// The newest record or tombstone of the nearest key that has either. `None` after a failure, and
    /// where spans are erased.
    fn nearest_change(
        self,
        keyspace: KeyspaceId,
        Tree { inline, runs, .. }: &Tree,
        key: &[u8],
        side: Side,
    ) -> Option<Option<Record>> {
        let mut best: Option<Record> = None;
        let mut offer = |older: Record| {
            let is_nearer = |(newer, _): &Record| match side {
                Side::Floor => older.0 > *newer,
                Side::Ceiling => older.0 < *newer,
            };
            if best.as_ref().is_none_or(is_nearer) {
                best = Some(older);
            }
        };
        if inline.is_some() || self.may_change(keyspace) {
            let (range, direction) = side.scan(key);
            let layers = self.layers_under(Layers::new(keyspace, &range, direction)).ok();
            for mut cursor in layers.filter(|layers| layers.erased.is_empty())?.cursors {
                if cursor.advance() {
                    let value = cursor.change().value.map(memory::copied).transpose().ok()?;
                    offer((cursor.change().key.into(), value));
                }
            }
        }
        for run in runs {
            let parts = run.parts();
            let place = run.parts_below(key);
            let part = match (parts.get(place), side) {
                (Some(part), Side::Floor) if *part.first <= *key => Some(part),
                (_, Side::Floor) => parts[..place].last(),
                (part, Side::Ceiling) => part,
            };
            if let Some(part) = part {
                let reader = part.reader.as_ref().ok().filter(|_| part.erased.is_empty())?;
                offer(reader.nearest(key, side)??);
            }
        }
        Some(best)
    }
}
