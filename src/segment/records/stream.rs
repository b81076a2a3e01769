//! Reads the stream of records across its cells.

use super::head::{Head, Next, pass_lesser};
use super::short_keys::{self, ShortRecord};
use super::{Cells, Coding, STREAM_BYTES};
use crate::code::{Symbol, Wide};
use crate::error::{MAX_KEY_LEN, MAX_VALUE_LEN};
use crate::page::{CELL_PAYLOAD, PAGE_PAYLOAD, payload};
use std::cmp::Ordering;
use std::ops::Range;

/// A long field is announced this much at a time, which is sure to stay cached until it is read.
const MOST_AHEAD: usize = 4 << 20;

/// The cell that the stream is in cannot be read, or holds nonsense.
#[derive(Clone, Copy, Debug)]
pub struct Lost;

pub struct Stream<C> {
    pub source: C,
    /// How many cells there are.
    cells: u64,
    coding: Coding,
    cell: Wide,
    /// The number of the cell, and the next byte in it. Past its end, cells are yet to be loaded.
    number: u64,
    at: usize,
}

impl<C: Cells> Stream<C> {
    /// A stream of `cells` cells that is to `enter` cell `number`.
    #[inline(always)]
    pub fn new(source: C, cells: u64, coding: Coding, number: u64) -> Stream<C> {
        Stream { source, cells, coding, cell: Wide::ZERO, number, at: 1 }
    }

    /// Goes to the first record that starts in the cell. If none does, gives how many cells may be
    /// skipped, this one included, without passing the start of a record.
    #[inline(always)]
    pub fn enter(&mut self) -> Result<Option<u64>, Lost> {
        self.load()?;
        let first = usize::from(self.cell.0[0]);
        self.at = 1 + first;
        Ok(first.checked_sub(STREAM_BYTES).map(|log| 1 << log.min(40)))
    }

    /// Goes back to the first record that starts in cell `number`, which has one.
    #[inline(always)]
    pub fn enter_again(&mut self, number: u64) -> Result<(), Lost> {
        if std::mem::replace(&mut self.number, number) != number {
            self.load()?;
        }
        self.at = 1 + usize::from(self.cell.0[0]).min(STREAM_BYTES);
        Ok(())
    }

    /// Goes to the first record that starts in the cell or after it, and before cell `end`. Tells
    /// whether there is one.
    #[inline(always)]
    pub fn enter_before(&mut self, end: u64) -> Result<bool, Lost> {
        while let Some(empty) = self.enter()? {
            if self.number + empty >= end.min(self.cells) {
                return Ok(false);
            }
            self.number += empty;
        }
        Ok(true)
    }

    /// The last cell that was read or tried.
    pub fn reached(&self) -> u64 {
        self.number
    }

    /// The cell of the next byte.
    #[inline(always)]
    pub fn position(&self) -> u64 {
        self.number + ((self.at - 1) / STREAM_BYTES) as u64
    }

    #[inline(always)]
    fn load(&mut self) -> Result<(), Lost> {
        if self.source.load(self.number, &mut self.cell) { Ok(()) } else { Err(Lost) }
    }

    /// Loads the cell of the next byte.
    #[inline]
    fn catch_up(&mut self) -> Result<(), Lost> {
        let number = self.position();
        if number >= self.cells {
            return Err(Lost);
        }
        (self.number, self.at) = (number, 1 + (self.at - 1) % STREAM_BYTES);
        self.load()
    }

    /// Reads the head of a record, or `None` at the end of the stream.
    #[inline(always)]
    pub fn head(&mut self) -> Result<Option<Head>, Lost> {
        let head = Head::read(
            self.coding,
            #[inline(always)]
            || {
                if self.at >= CELL_PAYLOAD {
                    self.catch_up().ok()?;
                }
                self.at += 1;
                Some(self.cell.0[self.at - 1])
            },
        );
        let Next::Record(head @ Head { shared, suffix, value, .. }) = head.ok_or(Lost)? else {
            return if self.number + 1 == self.cells { Ok(None) } else { Err(Lost) };
        };
        let len = value.unwrap_or(0);
        let room = (self.cells - self.number) * STREAM_BYTES as u64;
        if suffix > MAX_KEY_LEN - shared || len > MAX_VALUE_LEN || (suffix + len) as u64 > room {
            return Err(Lost);
        }
        Ok(Some(head))
    }

    /// Passes over `len` bytes, and reads none of them.
    #[inline(always)]
    pub fn skip(&mut self, len: usize) {
        self.at += len;
    }

    /// Passes over the value of the record whose key has been read.
    #[inline(always)]
    pub fn skip_value(&mut self, head: &Head) {
        self.skip(head.value.unwrap_or(0));
    }

    /// The next bytes of a field that has `left` to go: one or more, all in one cell.
    #[inline(always)]
    fn next_bytes(&mut self, left: usize) -> Result<&[u8], Lost> {
        if self.at >= CELL_PAYLOAD {
            self.catch_up()?;
            // Records that overlap could make a scan read the same cells over and over.
            if usize::from(self.cell.0[0]) < left.min(STREAM_BYTES) {
                return Err(Lost);
            }
        }
        let start = self.at;
        self.at = CELL_PAYLOAD.min(start + left);
        Ok(&self.cell.0[start..self.at])
    }

    /// Gives `each` the next `len` bytes, as much at a time as one cell has.
    #[inline(always)]
    pub fn for_each(&mut self, mut len: usize, mut each: impl FnMut(&[u8])) -> Result<(), Lost> {
        while len > 0 {
            let rest = if len > PAGE_PAYLOAD { len - self.read_ahead(len) } else { 0 };
            while len > rest {
                let bytes = self.next_bytes(len)?;
                each(bytes);
                len -= bytes.len();
            }
        }
        Ok(())
    }

    /// Adds the next `len` bytes to `out`.
    #[inline(always)]
    pub fn take(&mut self, len: usize, out: &mut Vec<u8>) -> Result<(), Lost> {
        out.reserve(len);
        self.for_each(len, |bytes| out.extend_from_slice(bytes))
    }

    /// Adds the key of `head` to `out`, in which the key before it is at `before`.
    #[inline(always)]
    pub fn take_key(
        &mut self,
        head: &Head,
        before: Range<usize>,
        out: &mut Vec<u8>,
    ) -> Result<(), Lost> {
        if head.shared > before.len() {
            return Err(Lost);
        } else if head.shared > 0 {
            out.extend_from_within(before.start..before.start + head.shared);
        }
        self.take(head.suffix, out)
    }

    /// Reads the head of a record and turns `key`, which is the one before, into its key.
    #[inline(always)]
    pub fn next_key(&mut self, key: &mut Vec<u8>) -> Result<Option<Head>, Lost> {
        let Some(head) = self.head()? else { return Ok(None) };
        if head.shared > key.len() {
            return Err(Lost);
        }
        key.truncate(head.shared);
        self.take(head.suffix, key).map(|()| Some(head))
    }

    /// From the first record of a cell, passes over up to `most` whose keys are short and lie in
    /// it. Leaves the last of those keys in `key`, and says how many there were.
    #[inline(always)]
    pub fn pass_in_cell(&mut self, most: u64, key: &mut Vec<u8>) -> u64 {
        // Copies of a fixed length, with room to spill, are far quicker than exact ones.
        const COPY: usize = 16;
        let (mut room, mut len, mut passed) = ([0; 4 * COPY], 0, 0);
        while passed < most && self.at < CELL_PAYLOAD {
            let mut rest = &payload(&self.cell)[self.at..];
            let head = Head::read(self.coding, || rest.split_off_first().copied());
            let Some(Next::Record(Head { shared, suffix, value, .. })) = head else { break };
            let start = CELL_PAYLOAD - rest.len();
            let Some(bytes) = self.cell.0[start..].first_chunk::<COPY>() else { break };
            if shared > len.min(3 * COPY)
                || suffix > COPY.min(rest.len())
                || value > Some(CELL_PAYLOAD)
            {
                break;
            }
            room[shared..][..COPY].copy_from_slice(bytes);
            (len, self.at, passed) =
                (shared + suffix, start + suffix + value.unwrap_or(0), passed + 1);
        }
        key.extend_from_slice(&room[..len]);
        passed
    }

    /// Announces some or all of the next `len` bytes, and says how many.
    #[cold]
    fn read_ahead(&self, len: usize) -> usize {
        let len = len.min(MOST_AHEAD);
        let last = self.number + ((self.at + len - 2) / STREAM_BYTES) as u64;
        self.source.read_ahead(self.position()..self.cells.min(last + 1));
        len
    }

    /// Passes over the next `len` bytes, and compares them with `key`. Gives their order, and how
    /// many bytes the two share.
    #[inline(always)]
    pub fn compare(&mut self, mut len: usize, key: &[u8]) -> Result<(Ordering, usize), Lost> {
        let mut shared = 0;
        while len > 0 {
            let bytes = self.next_bytes(len)?;
            let same = common_prefix(bytes, &key[shared..]);
            (len, shared) = (len - bytes.len(), shared + same);
            if let Some(byte) = bytes.get(same) {
                let order = key.get(shared).map_or(Ordering::Greater, |other| byte.cmp(other));
                self.skip(len);
                return Ok((order, shared));
            }
        }
        Ok((shared.cmp(&key.len()), shared))
    }

    /// From the first record of a cell, goes to the value of the last one in it that is not greater
    /// than `key`, if [that is easy](short_keys::floor).
    #[inline(always)]
    pub fn pass_to_short_floor(&mut self, key: &[u8]) -> Option<ShortRecord> {
        let Coding::Packed(usual) = self.coding else { return None };
        let record = short_keys::floor(usual, &self.cell, self.at, key)?;
        self.at = record.value_at;
        Some(record)
    }

    /// Looks for `key` among the records that start in the cell, and builds none of their keys.
    /// Gives how many of them are less, and the head of its own record, whose value is then next.
    #[inline(always)]
    pub fn search(&mut self, key: &[u8]) -> Result<(u64, Option<Head>), Lost> {
        self.enter()?;
        self.search_on(key)
    }

    /// As [`search`](Self::search), in a cell that has just been entered.
    #[inline(always)]
    pub fn search_on(&mut self, key: &[u8]) -> Result<(u64, Option<Head>), Lost> {
        // `matched` is what the key shares with the last record, which was less than it.
        let (cell, mut less, mut matched) = (self.number, 0, 0);
        while self.number == cell {
            if let Coding::Packed(usual) = self.coding {
                let next = (matched, key.get(matched).copied().unwrap_or(0));
                let (at, passed) = pass_lesser(usual, payload(&self.cell), self.at, next);
                (self.at, less) = (at, less + passed);
            } else {
                matched = 0;
            }
            let head = if self.at < CELL_PAYLOAD { self.head()? } else { None };
            let Some(head) = head.filter(|head| head.shared >= matched) else { break };
            if head.shared > matched {
                self.skip(head.suffix);
            } else {
                match self.compare(head.suffix, &key[matched..])? {
                    (Ordering::Less, more) => matched += more,
                    (Ordering::Equal, _) => return Ok((less, Some(head))),
                    (Ordering::Greater, _) => break,
                }
            }
            self.skip_value(&head);
            less += 1;
        }
        Ok((less, None))
    }
}

/// How many bytes `a` and `b` share at their start.
#[inline(always)]
pub fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let mut at = 0;
    while let (Some(&x), Some(&y)) = (a[at..].first_chunk(), b[at..].first_chunk()) {
        match u64::from_le_bytes(x) ^ u64::from_le_bytes(y) {
            0 => at += 8,
            different => return at + different.trailing_zeros() as usize / 8,
        }
    }
    at + a[at..].iter().zip(&b[at..]).take_while(|(x, y)| x == y).count()
}

/// `Ord::cmp`, but with no call for the keys that differ in their first eight bytes.
#[inline(always)]
pub fn compare(a: &[u8], b: &[u8]) -> Ordering {
    match (a.first_chunk(), b.first_chunk()) {
        (Some(&x), Some(&y)) if x != y => u64::from_be_bytes(x).cmp(&u64::from_be_bytes(y)),
        _ => a.cmp(b),
    }
}
