//! How a segment is cut into pieces, and how many of them it can do without.

use super::{Layout, Page, Point};
use crate::code::{Plane, Row, Solution};
use std::collections::HashSet;
use std::ops::Range;

/// The most sets of lost rows that are solved before a count is given up as unproven.
const MOST_TRIALS: usize = 3000;

/// The pages of piece `index` of `total`: consecutive ones, so an equal share of every plane.
pub fn piece_range(layout: &Layout, index: usize, total: usize) -> Range<u64> {
    let start = |index: usize| index as u64 * layout.pages() / total as u64;
    start(index)..start(index + 1)
}

/// If `held` are pieces of one split into at most `most_pieces`, the count of its pieces and the
/// index of each. A piece may have been cut short, as long as one is not.
pub fn piece_numbers(
    layout: &Layout,
    held: &[Range<u64>],
    most_pieces: usize,
) -> Option<(usize, Vec<usize>)> {
    (2..=most_pieces).find_map(|total| {
        let piece = |index| piece_range(layout, index, total);
        let index_of = |pages: &Range<u64>| {
            (0..total).find(|&it| piece(it).start == pages.start && piece(it).end >= pages.end)
        };
        let indexes: Vec<usize> = held.iter().map(index_of).collect::<Option<_>>()?;
        let is_exact = held.iter().zip(&indexes).any(|(pages, &index)| piece(index) == *pages);
        is_exact.then_some((total, indexes))
    })
}

/// How many of `total` pieces may be lost, whichever they are, with recovery still proven.
pub fn spare_pieces(layout: &Layout, total: usize) -> usize {
    let may_go = layout.regions().map(|(region, extent)| {
        let plane = Plane::new(extent.shape);
        let rows: Vec<Row> = extent.shape.all_rows().collect();
        // Planes differ only in the rows that a cut passes through, so few are distinct.
        let cuts = (0..extent.planes).map(|number| {
            let page = |&row: &Row| layout.page_of(Point { region, plane: number, row });
            let start = |index| Page(piece_range(layout, index, total).start);
            let cut = |index| rows.partition_point(|row| page(row) < start(index));
            (0..=total).map(cut).collect::<Vec<usize>>()
        });
        let cuts: Vec<Vec<usize>> = cuts.collect::<HashSet<_>>().into_iter().collect();
        let span = |piece: usize| {
            let start = cuts.iter().map(|cut| cut[piece]).min().unwrap_or(0);
            start..cuts.iter().map(|cut| cut[piece + 1]).max().unwrap_or(0)
        };
        let spans: Vec<Range<usize>> = (0..total).map(span).collect();
        let widest = spans.iter().map(Range::len).max().unwrap_or(0);
        // Elimination in a large plane is slow, so it gets fewer trials.
        let mut trials = MOST_TRIALS >> (2 * extent.shape.log_q().saturating_sub(4));
        let mut survives = |gone: &[usize]| {
            let mut lost: Vec<Row> =
                gone.iter().flat_map(|&piece| &rows[spans[piece].clone()]).copied().collect();
            lost.sort_unstable();
            lost.dedup();
            trials = trials.saturating_sub(1);
            trials > 0 && Solution::new(&plane, &lost).unsolved().is_empty()
        };
        (1..total)
            .take_while(|&count| {
                count * widest <= extent.shape.q() + 1
                    || every_choice(&mut Vec::new(), count, total, &mut survives)
            })
            .count()
    });
    may_go.min().unwrap_or(0)
}

/// Whether `test` holds for every way to grow `chosen` to `count` ascending numbers below `limit`.
fn every_choice(
    chosen: &mut Vec<usize>,
    count: usize,
    limit: usize,
    test: &mut impl FnMut(&[usize]) -> bool,
) -> bool {
    if chosen.len() == count {
        return test(chosen);
    }
    (chosen.last().map_or(0, |last| last + 1)..=limit - (count - chosen.len())).all(|next| {
        chosen.push(next);
        let holds = every_choice(chosen, count, limit, test);
        chosen.pop();
        holds
    })
}
