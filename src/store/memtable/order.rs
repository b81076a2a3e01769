//! The memtable in key order, sorted on demand.
//!
//! A scan sorts the changes that have come since the last one into a list of their own, and
//! merges lists of like size. So a change is sorted O(log n) times however scans and writes
//! alternate, and the writer takes no part in it.

use super::{Erased, Memtable};
use crate::error::Result;
use crate::media::{memory, prefetch};
use crate::segment::{Direction, KeyRange};
use crate::store::change::{Change, KeyspaceId};
use crate::store::span_map::SpanMap;
use std::cmp::Ordering;
use std::ops::{Bound, Range};
use std::sync::Arc;

/// A change, with enough of its key to settle most comparisons without a cache miss.
#[derive(Clone, Copy)]
struct SortKey {
    keyspace: KeyspaceId,
    prefix: u64,
    number: u32,
}

#[derive(Default)]
pub struct Order {
    /// The changes before this one are in the lists.
    sorted: u32,
    /// Oldest first. Each is in order of keyspace, key and number.
    lists: Vec<Arc<Vec<SortKey>>>,
}

impl Memtable {
    /// Cursors, newest first, that together show a keyspace as of the first `len` changes. A change
    /// that is erased, here or by something that is `newer`, shows as a delete.
    pub fn cursors(
        self: &Arc<Self>,
        len: u32,
        keyspace: KeyspaceId,
        range: &KeyRange,
        direction: Direction,
        newer: &[SpanMap],
    ) -> Result<Vec<MemtableCursor>> {
        let own = self.erased(len, keyspace);
        let masks = (own.is_some() || !newer.is_empty()).then(|| {
            Arc::new(Masks { own: own.cloned().unwrap_or_default(), newer: newer.into() })
        });
        let cursor = |list: Arc<Vec<SortKey>>| {
            let edge = |bound: &Bound<Vec<u8>>, is_end: bool| match bound {
                Bound::Included(edge) => self.place_of(&list, keyspace, edge, is_end),
                Bound::Excluded(edge) => self.place_of(&list, keyspace, edge, !is_end),
                Bound::Unbounded => list.partition_point(|it| {
                    it.keyspace < keyspace || is_end && it.keyspace == keyspace
                }),
            };
            let rest = edge(&range.start, false)..edge(&range.end, true);
            (!rest.is_empty()).then(|| MemtableCursor {
                memtable: self.clone(),
                masks: masks.clone(),
                list,
                rest,
                len,
                direction,
                at: 0,
                is_erased: false,
            })
        };
        let lists = if self.may_have(keyspace) { self.lists(len)? } else { Vec::new() };
        Ok(lists.into_iter().rev().filter_map(cursor).collect())
    }

    /// How many of `list` come before `key`, or if it `is_included`, no later.
    fn place_of(
        &self,
        list: &[SortKey],
        keyspace: KeyspaceId,
        key: &[u8],
        is_included: bool,
    ) -> usize {
        let start = (keyspace, prefix_of(key));
        list.partition_point(|it| {
            let whole_keys = || self.change(it.number).key.cmp(key);
            let order = (it.keyspace, it.prefix).cmp(&start).then_with(whole_keys);
            order.is_lt() || is_included && order.is_eq()
        })
    }

    /// Sorted lists that hold at least the first `len` changes.
    fn lists(&self, len: u32) -> Result<Vec<Arc<Vec<SortKey>>>> {
        if len == 0 {
            return Ok(Vec::new());
        }
        let by_key = |a: &SortKey, b: &SortKey| self.compare(a, b).then(a.number.cmp(&b.number));
        let mut order = self.order.lock();
        if order.sorted < len {
            let mut total = (len - order.sorted) as usize;
            let mut kept = order.lists.len();
            while let Some(older) = order.lists[..kept].last().filter(|it| it.len() <= 4 * total) {
                (total, kept) = (total + older.len(), kept - 1);
            }
            let mut list = Vec::new();
            memory::reserve_exact(&mut list, total)?;
            list.extend((order.sorted..len).filter_map(|number| self.sort_key_of(number)));
            list.sort_unstable_by(by_key);
            order.lists.drain(kept..).rev().for_each(|older| merge(&mut list, &older, by_key));
            order.lists.push(Arc::new(list));
            order.sorted = len;
        }
        Ok(order.lists.clone())
    }

    fn sort_key_of(&self, number: u32) -> Option<SortKey> {
        let edit = self.edit(number);
        Some(SortKey { keyspace: edit.keyspace(), prefix: prefix_of(edit.key()?), number })
    }

    #[inline]
    fn compare(&self, a: &SortKey, b: &SortKey) -> Ordering {
        let whole_keys = || self.change(a.number).key.cmp(self.change(b.number).key);
        (a.keyspace, a.prefix).cmp(&(b.keyspace, b.prefix)).then_with(whole_keys)
    }
}

fn prefix_of(key: &[u8]) -> u64 {
    let mut prefix = [0; 8];
    let len = key.len().min(8);
    prefix[..len].copy_from_slice(&key[..len]);
    u64::from_be_bytes(prefix)
}

/// Merges `older` into `list`, from the back, so that it needs no more room than the result.
fn merge(
    list: &mut Vec<SortKey>,
    older: &[SortKey],
    by_key: impl Fn(&SortKey, &SortKey) -> Ordering,
) {
    let mut newer = list.len();
    list.extend_from_slice(older);
    for (before, sort_key) in older.iter().enumerate().rev() {
        while newer > 0 && by_key(&list[newer - 1], sort_key).is_gt() {
            list[newer + before] = list[newer - 1];
            newer -= 1;
        }
        list[newer + before] = *sort_key;
    }
}

/// The erasures that may hide a cursor's changes.
struct Masks {
    own: Erased,
    newer: Vec<SpanMap>,
}

/// Walks one sorted list, and stops at the last visible change of each key.
pub struct MemtableCursor {
    memtable: Arc<Memtable>,
    masks: Option<Arc<Masks>>,
    list: Arc<Vec<SortKey>>,
    rest: Range<usize>,
    len: u32,
    direction: Direction,
    at: u32,
    is_erased: bool,
}

impl MemtableCursor {
    /// Moves to the next key, if there is one.
    pub fn advance(&mut self) -> bool {
        while !self.rest.is_empty() {
            self.look_ahead();
            let versions = self.take_key();
            let versions = &self.list[versions];
            let visible = versions.partition_point(|sort_key| sort_key.number < self.len);
            if let Some(sort_key) = versions[..visible].last() {
                self.at = sort_key.number;
                self.is_erased = self.masks.as_deref().is_some_and(|Masks { own, newer }| {
                    let key = self.memtable.change(self.at).key;
                    own.hides(key, self.at) || newer.iter().any(|mask| mask.holds(key))
                });
                return true;
            }
        }
        false
    }

    #[inline]
    pub fn change(&self) -> Change<'_> {
        let change = self.memtable.change(self.at);
        Change { value: change.value.filter(|_| !self.is_erased), ..change }
    }

    /// Leaves out the keys that it would meet before `edge`.
    pub fn skip_to(&mut self, edge: &[u8]) {
        let rest = &self.list[self.rest.clone()];
        let Some(&SortKey { keyspace, .. }) = rest.first() else { return };
        let place = self.rest.start + self.memtable.place_of(rest, keyspace, edge, false);
        match self.direction {
            Direction::Forward => self.rest.start = place,
            Direction::Backward => self.rest.end = place,
        }
    }

    /// The change that is `steps` further on.
    fn ahead(&self, steps: usize) -> Option<&SortKey> {
        let rest = &self.list[self.rest.clone()];
        match self.direction {
            Direction::Forward => rest.get(steps),
            Direction::Backward => rest.iter().nth_back(steps),
        }
    }

    /// Takes all the versions of the next key off `rest`.
    fn take_key(&mut self) -> Range<usize> {
        let (rest, Range { start, end }) = (&self.list[self.rest.clone()], self.rest.clone());
        let same = |sort_key: &SortKey| {
            self.ahead(0).is_some_and(|next| self.memtable.compare(next, sort_key).is_eq())
        };
        let count = match (self.ahead(1).is_some_and(same), self.direction) {
            (false, _) => 1,
            (true, Direction::Forward) => rest.partition_point(same),
            (true, Direction::Backward) => {
                rest.len() - rest.partition_point(|sort_key| !same(sort_key))
            }
        };
        let taken;
        (taken, self.rest) = match self.direction {
            Direction::Forward => (start..start + count, start + count..end),
            Direction::Backward => (end - count..end, start..end - count),
        };
        taken
    }

    /// Key order is random order in memory, so each entry and its bytes are fetched early.
    fn look_ahead(&self) {
        if let Some(sort_key) = self.ahead(16) {
            prefetch(self.memtable.place(sort_key.number));
        }
        if let Some(sort_key) = self.ahead(8) {
            let entry = self.memtable.entry(sort_key.number);
            for byte in entry.commit[entry.offset..].iter().step_by(64).take(3) {
                prefetch(byte);
            }
        }
    }
}
