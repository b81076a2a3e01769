//! Counting a keyspace's records without a scan.

use super::{Layers, Part, Run, View};
use crate::error::Result;
use crate::segment::{Cursor, Direction};
use crate::store::change::{Change, KeyspaceId};
use crate::store::memtable::Tallies;
use crate::store::span_map::{SpanMap, next_stretch};

impl<'a> View<'a> {
    /// The one run of a keyspace that has nothing else, no tombstones or erased spans, and no known
    /// loss.
    pub fn lone_run(self, keyspace: KeyspaceId) -> Option<&'a Run> {
        let tree = self.version.trees.get(&keyspace)?;
        let [run] = &tree.runs[..] else { return None };
        let is_clean = |part: &Part| part.tombstones == 0 && part.erased.is_empty();
        let is_alone = !self.may_change(keyspace) && tree.inline.is_none();
        (is_alone && run.is_whole() && run.parts().iter().all(is_clean)).then_some(run)
    }

    /// Its puts less its deletes, as if each put were of a new key and each delete of an old one.
    /// What is erased does not count.
    pub fn approximate_len(self, keyspace: KeyspaceId) -> Result<u64> {
        let tree = self.version.tree(keyspace)?;
        let erased = self.memtables().filter_map(|(memtable, len)| memtable.erased(len, keyspace));
        let erased = Vec::from_iter(erased.map(|erased| erased.spans.clone()));
        let mut count = tree.parts().map(|part| part.balance_without(&erased)).sum::<i128>();
        if erased.is_empty() {
            let balance = |all: &Tallies| all.get(&keyspace).map_or(0, |tally| tally.balance);
            let recent = self.memtables().map(|(memtable, _)| memtable.with_tallies(balance));
            let inline = Change::all_of(tree.inline_changes()).map(|it| it.value.map_or(-1, |_| 1));
            count += i128::from(recent.chain(inline).sum::<i64>());
        } else {
            let mut changes = self.layers_under(Layers::whole(keyspace))?.changes();
            while changes.advance()? {
                let deletes_any = || erased.iter().all(|mask| !mask.holds(changes.key()));
                count += changes.value().map_or_else(|| -i128::from(deletes_any()), |_| 1);
            }
        }
        Ok(count.clamp(0, u64::MAX.into()) as u64)
    }
}

impl Part {
    /// About its records less its tombstones, outside what is erased in it and by `masks`.
    fn balance_without(&self, masks: &[SpanMap]) -> i128 {
        let (records, tombstones) = (i128::from(self.records), i128::from(self.tombstones));
        if masks.is_empty() && self.erased.is_empty() {
            return records - 2 * tombstones;
        }
        let (mut rest, masks) = (self.extent(), masks.iter().chain([&self.erased]));
        let mut left = 0;
        let stretches =
            std::iter::from_fn(|| next_stretch(&mut rest, masks.clone(), Direction::Forward));
        for (clear, _) in stretches.filter(|&(_, is_clear)| is_clear) {
            let rank = |key: Option<&[u8]>| self.reader.as_ref().ok()?.indexed_rank(key);
            let ranks = rank(clear.end.as_deref()).zip(rank(Some(&clear.start)));
            left += ranks.map_or(0, |(end, start)| end.saturating_sub(start));
        }
        i128::from(left) - 2 * (tombstones as f64 * left as f64 / records.max(1) as f64) as i128
    }
}

impl Run {
    /// How many of its records are less than `key`, or with no key how many it has.
    pub fn rank(&self, key: Option<&[u8]>) -> Option<u64> {
        let place = key.map_or(self.parts.len(), |key| self.parts_below(key));
        let within = match self.parts.get(place) {
            Some(part) => part.reader.as_ref().ok()?.indexed_rank(key)?,
            None => 0,
        };
        self.parts[..place].iter().try_fold(within, |rank, part| rank.checked_add(part.records))
    }

    pub fn key_of_rank(&self, mut rank: u64) -> Option<Vec<u8>> {
        for part in self.parts() {
            match rank.checked_sub(part.records) {
                Some(rest) => rank = rest,
                None => return part.reader.as_ref().ok()?.indexed_key(rank),
            }
        }
        None
    }
}
