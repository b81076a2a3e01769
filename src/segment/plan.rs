//! The planner: picks the blocks and the planes of a segment.
//!
//! Its arithmetic is the four operations that IEEE 754 fixes exactly, so it makes the same choice
//! on every platform.

use super::label::Label;
use super::membership::{MOST_BITS, MOST_BLOCKS, cells_needed};
use super::{Kind, Profile, records};
use crate::error::{Error, Result};
use crate::page::{Extent, LANES, Layout, tree_cells};

/// A file of this many pages (1 MiB) has the whole promise, which takes planes of order 16.
const FULL_PROMISE: u64 = 256;

/// With this many blocks, a set that has lost half its pages still rules out 95% of non-members.
const FEWEST_BLOCKS: u64 = 8;

/// One data page in a plane of order 4: ten pages.
const LEAST_SHAPE: (u8, u64) = (2, 1);

/// Where a table of one record, of which there are two copies, may have less than its profile.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Thrift {
    None,
    /// Its membership region, which no read of that record needs, has the least shape.
    Filter,
    /// So has its record region, if one page holds that.
    Everywhere,
}

/// Completes `label`, and lays the segment out, so that the blocks err with at most `error`.
pub fn plan(label: Label, error: f64, thrift: Thrift) -> Result<(Label, Layout)> {
    let shapes = label.profile.shapes();
    let small = plan_with(label, error, thrift, shapes).filter(|(_, it)| it.pages() < FULL_PROMISE);
    small.or_else(|| plan_with(label, error, thrift, &shapes[1..])).ok_or_else(|| {
        Error::invalid("the segment would be past the limit of 16 TiB; divide its keys")
    })
}

fn plan_with(
    label: Label,
    error: f64,
    thrift: Thrift,
    shapes: &[(u8, u64)],
) -> Option<(Label, Layout)> {
    // Degraded reads are most of what a longer line costs, and records are most of what is read.
    let longest = if label.profile == Profile::Lean { 7 } else { 4 };
    let record_shapes = &shapes[..shapes.partition_point(|&(log_q, _)| log_q <= longest)];
    let is_keyless = label.kind == Kind::KeylessSet;

    let halvings = (1..).find(|&count| error * (1u128 << count) as f64 >= 1.0)?;
    let (blocks, bits, shapes) = if label.kind.has_values() {
        // A table's blocks are only a filter, so few probes matter more than many votes.
        let blocks = u64::div_ceil(halvings, 4).max(2);
        let shapes = if thrift == Thrift::None { record_shapes } else { &[LEAST_SHAPE] };
        (blocks..=blocks, MOST_BITS..=MOST_BITS, shapes)
    } else {
        (halvings.min(FEWEST_BLOCKS)..=MOST_BLOCKS as u64, 1..=MOST_BITS, shapes)
    };
    let choices = blocks.flat_map(|blocks| bits.clone().map(move |bits| (blocks, bits)));
    let candidates = choices.filter_map(|(blocks, bits)| {
        let cells = cells_needed(label.keys, blocks as usize, bits, error)?;
        // Each block may have a plane before the order grows, and the largest order has any number.
        let most_planes =
            |log_q| if log_q == shapes[shapes.len() - 1].0 { u64::MAX } else { blocks };
        Some((blocks, bits, region(blocks * cells, is_keyless.then_some(0), shapes, most_planes)?))
    });
    // Each block is a probe for every member, so it must save a little space to be worth having.
    let (blocks, bits, membership) =
        candidates.min_by_key(|&(blocks, _, extent)| cost(extent) * (400 + blocks))?;
    let records = match is_keyless {
        true => None,
        false => {
            let cells = records::data_cells(&label);
            let before = Some(membership.data_pages());
            let with = |shapes| region(cells, before, shapes, |_| u64::MAX);
            let least = with(&[LEAST_SHAPE]).filter(|_| thrift == Thrift::Everywhere);
            Some(least.or_else(|| with(record_shapes))?)
        }
    };
    let label = Label { blocks: blocks as u8, bits: bits as u8, ..label };
    Some((label, Layout::new(membership, records)?))
}

/// The cheapest planes for `cells` cells. The last region holds the hash tree too, and is given the
/// data pages that come `before` it.
fn region(
    cells: u64,
    before: Option<u64>,
    shapes: &[(u8, u64)],
    most_planes: impl Fn(u8) -> u64,
) -> Option<Extent> {
    let needed = |pages: u64| {
        (cells + before.map_or(0, |before| tree_cells(before + pages))).div_ceil(LANES as u64)
    };
    let holding = |&(log_q, most): &(u8, u64)| {
        let mut extent = Extent::holding(needed(1), log_q, most)?;
        while extent.data_pages() < needed(extent.data_pages()) {
            extent = Extent::holding(needed(extent.data_pages()), log_q, most)?;
        }
        (extent.planes <= if log_q > 3 { most_planes(log_q) } else { 1 }).then_some(extent)
    };
    shapes.iter().filter_map(holding).min_by_key(|&extent| cost(extent))
}

/// Pages, with 3% added for each doubling of the length of a line.
fn cost(extent: Extent) -> u64 {
    extent.pages() * (91 + 3 * u64::from(extent.shape.log_q()))
}
