//! Judges each of several copies or pieces by the pages that a scrub recovers from them all.

use super::volume::Member;
use super::{Page, PageState, SourceReport, SourceState, Volume, piece_numbers, piece_range};
use crate::media::PAGE_BYTES;
use std::ops::Range;
use std::path::PathBuf;

/// The most pieces that a segment is split into.
pub const MOST_PIECES: u64 = 256;

/// How many of each member's pages have been found to be wrong.
pub struct SourceTally<'a> {
    volume: &'a Volume,
    wrong: Vec<u64>,
}

impl<'a> SourceTally<'a> {
    pub fn new(volume: &'a Volume) -> SourceTally<'a> {
        SourceTally { volume, wrong: vec![0; volume.members.len()] }
    }

    /// Counts a wrong page for each of `members`, which are numbered as in the volume.
    pub fn add(&mut self, members: impl Iterator<Item = usize>) {
        members.for_each(|member| self.wrong[member] += 1);
    }

    /// A report on each source that was named, given the states of the segment's `pages`.
    pub fn finish(self, pages: &[PageState]) -> Vec<SourceReport> {
        let members = &self.volume.members;
        let all = pages.len() as u64;
        let report = |(path, absence): &(PathBuf, Option<SourceState>)| {
            let number = members.iter().position(|member| member.path == *path);
            match number.filter(|_| absence.is_none()) {
                Some(number) => self.judge(&members[number], self.wrong[number], pages),
                None => {
                    let state = absence.unwrap_or(SourceState::Damaged);
                    SourceReport { path: path.clone(), state, pages: all, damaged_pages: all }
                }
            }
        };
        self.volume.named.iter().map(report).collect()
    }

    fn judge(&self, member: &Member, wrong: u64, states: &[PageState]) -> SourceReport {
        let held = &states[member.pages.start as usize..member.pages.end as usize];
        let unrecoverable = held.iter().filter(|&&state| state == PageState::Unrecoverable).count();
        let pages = self.piece_in(member).map_or(states.len(), Iterator::count) as u64;
        let damaged_pages = wrong.max(unrecoverable as u64) + (pages - held.len() as u64);
        let has_right_size = member.source.size() == pages * PAGE_BYTES as u64
            && member.offset_of(Page(member.pages.start)) == 0;
        let state = match (damaged_pages, has_right_size) {
            (0, true) => SourceState::Healthy,
            _ if member.recent_fault().is_some() => SourceState::Unreadable,
            _ => SourceState::Damaged,
        };
        SourceReport { path: member.path.clone(), state, pages, damaged_pages }
    }

    /// The pages of the piece that `member` is, unless it is a copy of the whole.
    fn piece_in(&self, member: &Member) -> Option<Range<u64>> {
        let layout = self.volume.stamp().layout();
        let is_partial = |pages: &Range<u64>| *pages != (0..layout.pages());
        let partial = self.volume.holdings().map(|(_, pages)| pages).filter(is_partial);
        let partial = Vec::from_iter(partial);
        let among = |held: &[Range<u64>]| {
            let place = held.iter().position(|pages| *pages == member.pages)?;
            let most = layout.pages().min(MOST_PIECES) as usize;
            let (total, indexes) = piece_numbers(layout, held, most)?;
            Some((total, piece_range(layout, indexes[place], total)))
        };
        let (total, piece) =
            among(&partial).or_else(|| among(std::slice::from_ref(&member.pages)))?;
        // A copy that is cut in half has the very bytes of the first of two pieces.
        let is_named_first =
            member.path.extension().is_some_and(|it| *it == *format!("1of{total}"));
        (is_named_first || partial.iter().any(|pages| pages.start > 0)).then_some(piece)
    }
}
