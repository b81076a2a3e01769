//! Writes rows of addresses: cuts them as the filters say, and notes in each which wider rows resume
//! after it.
//!
//! In the sorters, a value ends with the number of records that were inserted before it.

use super::output::Output;
use super::work::Sorted;
use crate::error::{Error, Result};
use crate::keys::AddressRange;
use crate::media::memory;
use crate::segment::Kind;
use crate::segment::options::Filter;
use crate::segment::typed::{Resumed, Scheme};

/// A query may pass over a note for each row that holds another.
const DEEPEST: usize = 1000;

pub fn write(sorted: Sorted, output: &mut Output) -> Result<()> {
    let filters = &sorted.options.filters;
    // A cut can move a row's start past that of a later one.
    let mut resorted = (!filters.is_empty()).then(|| sorted.second_sorter());
    let mut nest = Nest::default();
    let mut around = Vec::new();
    output.duplicates = sorted.for_each(|key, value| {
        output.counts.inserted += 1;
        if output.writer.label.kind == Kind::Table {
            require_nested(&mut around, row_of(key), split_place(value).1)?;
        }
        let Some(resorted) = &mut resorted else { return nest.push(key, value, output) };
        let mut pieces = vec![row_of(key)];
        for filter in filters {
            let mut kept = Vec::new();
            pieces.into_iter().try_for_each(|piece| cut(piece, filter, &mut kept))?;
            pieces = kept;
        }
        output.removed += u64::from(pieces.is_empty());
        // Where two rows are cut to the same piece, the narrower comes later, and so wins.
        pieces.iter().try_for_each(|piece| resorted.push(&piece.key(), value))
    })?;
    if let Some(resorted) = resorted {
        resorted.finish(|key, value| nest.push(key, value, output))?;
    }
    nest.write_last(None, output)
}

/// A value, and the number of records that were inserted before it.
fn split_place(value: &[u8]) -> (&[u8], u64) {
    let (value, place) = value.split_last_chunk().expect("the build has added the place");
    (value, u64::from_le_bytes(*place))
}

/// Fails if the next `row` overlaps in part with one of those `around` the last, and else joins them.
/// Rows are checked before they are cut, which could hide which was the narrower.
fn require_nested(
    around: &mut Vec<(AddressRange, u64)>,
    row: AddressRange,
    place: u64,
) -> Result<()> {
    while let Some((other, other_place)) = around.pop_if(|(other, _)| !other.holds(row)) {
        if other.holds(row.at(row.first)) {
            let ranges = Box::new([other, row]);
            return Err(Error::Overlap { ranges, places: [other_place, place] });
        }
    }
    memory::append(around, &[(row, place)])
}

fn row_of(key: &[u8]) -> AddressRange {
    AddressRange::of_key(key).expect("the build has made the key")
}

/// Adds to `kept` the longest stretches of `row` that `filter` keeps.
fn cut(row: AddressRange, filter: &Filter, kept: &mut Vec<AddressRange>) -> Result<()> {
    let list = filter.list.reader();
    let mut next = Some(row.first);
    while let Some(first) = next.filter(|&first| first <= row.last) {
        let (is_member, last) = list.stretch_from(row.with(first, row.last))?;
        if is_member == filter.keeps_members {
            let before = kept.pop_if(|before| first > row.first && before.last == first - 1);
            memory::append(kept, &[row.with(before.map_or(first, |it| it.first), last)])?;
        }
        next = last.checked_add(1);
    }
    Ok(())
}

/// The last row, and those that hold its first address.
#[derive(Default)]
struct Nest {
    /// From the widest to the last row, which has not been written. Their ends never ascend.
    open: Vec<Resumed<Vec<u8>>>,
    /// The value of the last row.
    value: Vec<u8>,
    record: Vec<u8>,
}

impl Nest {
    fn push(&mut self, key: &[u8], value: &[u8], output: &mut Output) -> Result<()> {
        let (value, _) = split_place(value);
        if output.writer.label.scheme == Scheme::Direct {
            return output.push(key, value);
        }
        let range = row_of(key);
        self.write_last(Some(range), output)?;
        // Where rows of a set overlap in part, the later takes over: either gives the same answer.
        while self.open.pop_if(|open| open.range.last < range.last).is_some() {}
        if self.open.len() == DEEPEST {
            let limit =
                format!("the range {range} lies within {DEEPEST} others, which is too many");
            return Err(Error::invalid(limit));
        }
        self.open.push(Resumed::new(range, value));
        self.value.clear();
        memory::append(&mut self.value, value)
    }

    /// Writes the last row, now that the `next` is known, and closes the rows that end before that.
    fn write_last(&mut self, next: Option<AddressRange>, output: &mut Output) -> Result<()> {
        let Some(last) = self.open.last().map(|open| open.range) else { return Ok(()) };
        let next = next.filter(|next| next.has_version_of(last)).map(|next| next.first);
        let mut resumed = Vec::new();
        let mut reached = last.last;
        for row in self.open.iter().rev() {
            if next.is_some_and(|next| next.saturating_sub(1) <= reached) {
                break;
            } else if row.range.last > reached {
                reached = row.range.last;
                resumed.push(row);
            }
        }
        self.record.clear();
        Resumed::write_all(&resumed, &mut self.record);
        memory::append(&mut self.record, &self.value)?;
        let holds_next = |open: &Resumed<_>| next.is_some_and(|next| next <= open.range.last);
        self.open.truncate(self.open.partition_point(holds_next));
        output.push(&last.key(), &self.record)
    }
}
