//! The planner: picks the blocks and the planes of a segment.
//!
//! Its arithmetic is the four operations that IEEE 754 fixes exactly, so it makes the same choice
//! on every platform.

use super::label::Label;
use super::membership::{MOST_BITS, MOST_BLOCKS, cells_needed};
use super::{Kind, Profile, records};
use crate::error::{Error, Result};
use crate::page::{Extent, LANES, Layout};

/// A file of this many pages (1 MiB) has the whole promise, which takes planes of order 16.
const FULL_PROMISE: u64 = 256;

/// With this many blocks, a set that has lost half its pages still rules out 95% of non-members.
const FEWEST_BLOCKS: u64 = 8;

/// Completes `label`, and lays the segment out, so that the blocks err with at most `error`.
pub fn plan(label: Label, error: f64) -> Result<(Label, Layout)> {
    let shapes = label.profile.shapes();
    let small = plan_with(label, error, shapes).filter(|(_, it)| it.pages() < FULL_PROMISE);
    small.or_else(|| plan_with(label, error, &shapes[1..])).ok_or_else(|| {
        Error::invalid("the segment would be past the limit of 16 TiB; divide its keys")
    })
}

fn plan_with(label: Label, error: f64, shapes: &[(u8, u64)]) -> Option<(Label, Layout)> {
    // Degraded reads are most of what a longer line costs, and records are most of what is read.
    let longest = if label.profile == Profile::Lean { 7 } else { 4 };
    let record_shapes = &shapes[..shapes.partition_point(|&(log_q, _)| log_q <= longest)];
    let records = match label.kind {
        Kind::KeylessSet => None,
        _ => {
            let pages = records::data_pages(&label);
            let holding = |&(log_q, most): &(u8, u64)| {
                let extent = Extent::holding(pages, log_q, most)?;
                (log_q > 3 || extent.planes == 1).then_some(extent)
            };
            Some(record_shapes.iter().filter_map(holding).min_by_key(|&it| cost(it))?)
        }
    };

    let halvings = (1..).find(|&count| error * (1u128 << count) as f64 >= 1.0)?;
    let (blocks, bits, shapes) = if label.kind.has_values() {
        // A table's blocks are only a filter, so few probes matter more than many votes.
        let blocks = u64::div_ceil(halvings, 4).max(2);
        (blocks..=blocks, MOST_BITS..=MOST_BITS, record_shapes)
    } else {
        (halvings.min(FEWEST_BLOCKS)..=MOST_BLOCKS as u64, 1..=MOST_BITS, shapes)
    };
    let choices = blocks.flat_map(|blocks| bits.clone().map(move |bits| (blocks, bits)));
    let candidates = choices.filter_map(|(blocks, bits)| {
        let cells = cells_needed(label.keys, blocks as usize, bits, error)?;
        Some((blocks, bits, membership(blocks, cells, shapes)?))
    });
    // Each block is a probe for every member, so it must save a little space to be worth having.
    let (blocks, bits, membership) =
        candidates.min_by_key(|&(blocks, _, extent)| cost(extent) * (400 + blocks))?;
    let label = Label { blocks: blocks as u8, bits: bits as u8, ..label };
    Some((label, Layout::new(membership, records)?))
}

/// The cheapest planes for `blocks` blocks of `cells` cells.
fn membership(blocks: u64, cells: u64, shapes: &[(u8, u64)]) -> Option<Extent> {
    let pages = |cells: u64| cells.div_ceil(LANES as u64);
    let whole_blocks = shapes.iter().flat_map(|&(log_q, most)| {
        (1..=blocks).filter(|&planes| blocks.is_multiple_of(planes)).filter_map(move |planes| {
            let sharing = blocks / planes;
            // A forged page spoils a vote in each block of its plane. See `paranoid`.
            let is_sound = sharing <= (1 << log_q) + 1 && (log_q > 3 || planes == 1);
            let one = Extent::holding(pages(cells * sharing), log_q, most)?;
            (is_sound && one.planes == 1).then_some(Extent { planes, ..one })
        })
    });
    let &(log_q, most) = shapes.last()?;
    let sharded = Extent::holding(pages(cells), log_q, most)
        .map(|block| Extent { planes: block.planes * blocks, ..block });
    whole_blocks.chain(sharded).min_by_key(|&extent| cost(extent))
}

/// Pages, with 3% added for each doubling of the length of a line.
fn cost(extent: Extent) -> u64 {
    extent.pages() * (100 + 3 * u64::from(extent.shape.log_q() - 3))
}
