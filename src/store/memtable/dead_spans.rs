//! Remembers the spans in which scans have found nothing but tombstones.
//!
//! Taking the first record of a queue and deleting it leaves one more tombstone for the next scan to
//! pass. With this, each is passed once. A span stays dead but for the keys that are put in it, and the
//! memtable is the list of those puts. A flush turns the long spans into erasures.

use super::Memtable;
use crate::store::change::{Change, Edit, KeyspaceId};
use crate::store::span::Span;
use crate::store::span_map::SpanMap;
use crate::sync::{Mutex, PerProcess};
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Earlier states are kept this many changes apart, for scans that others have overtaken.
const BETWEEN_STATES: u32 = 1024;

/// A keyspace gets no more spans once it has this many edges, and one for each change.
const FREE_EDGES: usize = 8192;

#[derive(Default)]
pub struct DeadSpans {
    /// Until there is one, a scan takes no lock here.
    has_any: AtomicBool,
    /// Newest first.
    states: PerProcess<Mutex<[State; 3]>>,
}

/// What is dead after the memtable's first `len` changes.
#[derive(Clone, Default)]
struct State {
    len: u32,
    dead: BTreeMap<KeyspaceId, SpanMap>,
}

fn revive(dead: &mut SpanMap, key: &[u8]) {
    if dead.holds(key) {
        dead.set(&Span::through(key, key), 0);
    }
}

impl Memtable {
    /// Spans of a keyspace that have no records after the first `len` changes.
    #[inline]
    pub fn dead_spans(&self, len: u32, keyspace: KeyspaceId) -> SpanMap {
        match self.dead_spans.has_any.load(Relaxed) {
            true => self.recall(len, keyspace).unwrap_or_default(),
            false => SpanMap::default(),
        }
    }

    /// Notes that a scan after `len` changes has found no record in `span`, at this `cost` in steps.
    pub fn note_dead(&self, len: u32, keyspace: KeyspaceId, span: &Span, cost: usize) {
        let states = &mut *self.dead_spans.states.lock();
        self.catch_up(states, len);
        let State { len: newest, dead } = &mut states[0];
        let dead = dead.entry(keyspace).or_default();
        let has_room = dead.edges() < FREE_EDGES + *newest as usize || dead.meets(span);
        if has_room && (*newest - len) as usize <= 16 * cost {
            dead.insert(span);
            self.revive_in(dead, keyspace, len..*newest);
            self.dead_spans.has_any.store(true, Relaxed);
        }
    }

    fn recall(&self, len: u32, keyspace: KeyspaceId) -> Option<SpanMap> {
        let mut states = self.dead_spans.states.lock();
        self.catch_up(&mut states, len);
        let state = states.iter().find(|state| state.len <= len)?;
        let (mut dead, since) = (state.dead.get(&keyspace)?.clone(), state.len);
        drop(states);
        self.revive_in(&mut dead, keyspace, since..len);
        Some(dead)
    }

    /// Brings the newest state up to `len` changes, if it is behind.
    fn catch_up(&self, [newest, older, oldest]: &mut [State; 3], len: u32) {
        if len <= newest.len {
            return;
        }
        if len >= older.len + BETWEEN_STATES {
            *oldest = std::mem::replace(older, newest.clone());
        }
        let since = if newest.dead.is_empty() { len } else { newest.len };
        for put in self.puts(since..len) {
            newest.dead.entry(put.keyspace).and_modify(|dead| revive(dead, put.key));
        }
        newest.len = len;
    }

    fn revive_in(&self, dead: &mut SpanMap, keyspace: KeyspaceId, numbers: Range<u32>) {
        self.puts(numbers).filter(|it| it.keyspace == keyspace).for_each(|it| revive(dead, it.key));
    }

    fn puts(&self, numbers: Range<u32>) -> impl Iterator<Item = Change<'_>> {
        numbers.filter_map(|number| match self.edit(number) {
            Edit::Change(change) if change.value.is_some() => Some(change),
            _ => None,
        })
    }
}
