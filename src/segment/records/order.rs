//! Queries by order: the neighbours of a key, its rank, and the record of a rank.

use super::cells::Probed;
use super::head::Head;
use super::{LookupError, Lost, RecordRegion, Stream};
use crate::code::vectorized;
use crate::page::ProbeReader;
use std::borrow::Cow;

/// A key, and its value unless it is a tombstone.
pub type Record<Key = Vec<u8>> = (Key, Option<Vec<u8>>);

/// Which neighbour of a key is wanted, if the key itself is absent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Floor,
    Ceiling,
}

impl RecordRegion {
    /// The record of `key`, or else the nearest on that side of it. Its key is given to `keep`, and its
    /// value takes the place of what `room` holds.
    #[inline]
    pub fn nearest<Key>(
        &self,
        probes: &ProbeReader,
        (key, side): (&[u8], Side),
        room: Vec<u8>,
        keep: impl FnOnce(Cow<[u8]>) -> Key,
    ) -> Result<Option<Record<Key>>, LookupError> {
        vectorized!({
            let cell = self.cell_of(probes, key)?;
            let cell_ref = self.prefetch_record(probes, cell).ok_or(Lost)?;
            let mut stream = self.stream(probes, cell, cell_ref);
            stream.enter()?;
            let short = if side == Side::Floor { stream.pass_to_short_floor(key) } else { None };
            let (found, head) = match &short {
                Some(short) => (short.key().into(), short.head),
                None => match (stream.search_on(key)?, side) {
                    ((_, Some(head)), _) => (key.into(), head),
                    ((0, None), Side::Floor) => return Ok(None),
                    ((less, None), _) => {
                        stream.enter_again(cell)?;
                        let before = less - u64::from(side == Side::Floor);
                        let Some((key, head)) = key_after(&mut stream, before)? else {
                            return Ok(None);
                        };
                        (key.into(), head)
                    }
                },
            };
            let mut value = head.value.is_some().then_some(room);
            self.replace_value(probes, &mut stream, &head, value.as_mut())?;
            Ok(Some((keep(found), value)))
        })
    }

    /// How many records are less than `key`.
    pub fn rank(&self, probes: &ProbeReader, key: &[u8]) -> Result<u64, Lost> {
        let cell = self.cell_of(probes, key)?;
        let (first, mut rank) = self.last_group(probes, Some(cell), |first, _| first <= cell);
        let mut stream = self.stream_at(probes, first);
        if first < cell && stream.enter_before(cell)? {
            while stream.position() < cell {
                let head = stream.head()?.ok_or(Lost)?;
                stream.skip(head.suffix);
                stream.skip_value(&head);
                rank += 1;
            }
        }
        Ok(rank + self.stream_at(probes, cell).search(key)?.0)
    }

    /// The key of the last record that starts at or before the cell `share` of the way along.
    pub fn key_at(&self, probes: &ProbeReader, share: f64) -> Result<Option<Vec<u8>>, Lost> {
        let end = ((self.cells as f64 * share) as u64 + 1).min(self.cells);
        // A long value may have started far back.
        for back in (0..=end.ilog2() + 1).map(|doublings| 1 << doublings) {
            let mut stream = self.stream_at(probes, end.saturating_sub(back));
            let mut key = Vec::new();
            let mut is_found = false;
            let is_entered = stream.enter_before(end)?;
            while is_entered
                && stream.position() < end
                && let Some(head) = stream.next_key(&mut key)?
            {
                stream.skip_value(&head);
                is_found = true;
            }
            if is_found {
                return Ok(Some(key));
            }
        }
        Ok(None)
    }

    /// The record that has `rank` before it.
    pub fn nth(&self, probes: &ProbeReader, rank: u64) -> Result<Option<Record>, LookupError> {
        let (first, before) = self.last_group(probes, None, |_, before| before <= rank);
        let mut stream = self.stream_at(probes, first);
        if !stream.enter_before(self.cells)? {
            return Ok(None);
        }
        let Some((key, head)) = key_after(&mut stream, rank - before)? else { return Ok(None) };
        let mut value = head.value.map(|_| Vec::new());
        self.replace_value(probes, &mut stream, &head, value.as_mut())?;
        Ok(Some((key, value)))
    }
}

/// The key and the head of the record that comes after the next `before` in `stream`, which has just
/// entered a cell.
#[inline(always)]
fn key_after(stream: &mut Stream<Probed>, before: u64) -> Result<Option<(Vec<u8>, Head)>, Lost> {
    let mut key = Vec::with_capacity(24);
    let passed = stream.pass_in_cell(before, &mut key);
    for _ in passed..before {
        let Some(head) = stream.next_key(&mut key)? else { return Ok(None) };
        stream.skip_value(&head);
    }
    Ok(stream.next_key(&mut key)?.map(|head| (key, head)))
}
