//! The ordered index: a static tree over the stream, with no pointers.
//!
//! The stream is cut into **groups** of a fixed number of cells. A group's key is that of the first
//! record which starts in it or after it. A leaf has an entry for each of 32 groups, and a node
//! above for each of 32 nodes. An entry is four bytes of its key, taken after the bytes that every
//! key under the node shares. A node above the leaves has three more cells, with the next twelve
//! bytes. Where the entries cannot decide, the stream does.

mod build;

pub use build::OrderedIndexBuilder;

use super::RecordRegion;
use crate::code::{Symbol, Wide, little_endian};
use crate::page::{CELL_PAYLOAD, ProbeReader, payload};
use crate::sync::Once;
use std::cmp::Ordering;
use std::ops::Range;

const LOG_FANOUT: u32 = 5;
const FANOUT: usize = 1 << LOG_FANOUT;
/// The cells of a node above the leaves.
const DEPTH: u64 = 4;
/// The most levels of an index, which is enough for a stream of 2⁴⁰ cells.
const MOST_LEVELS: usize = 8;
/// In a node, after its entries: the bytes of a key that come before them. Then, in a leaf, the
/// records before its first group, in five bytes, and those of each group, in twelve bits.
const SKIP_AT: usize = 4 * FANOUT;
const RANK_AT: usize = SKIP_AT + 1;
const COUNTS_AT: usize = RANK_AT + 5;
/// This many cells from the top are kept once they have been read: 136 KiB at most.
const KEPT_NODES: u64 = 1024;

type NodeBytes = [u8; CELL_PAYLOAD];

/// The geometry of the index, and its top.
#[derive(Debug)]
pub struct OrderedIndex {
    stream_cells: u64,
    log_group: u32,
    levels: usize,
    /// The first cell of each level, from the leaves up, and then the cell of the prefix.
    starts: [u64; MOST_LEVELS + 1],
    most_kept: u64,
    top: Once<Top>,
}

#[derive(Debug)]
struct Top {
    /// What every key starts with.
    prefix: Box<[u8]>,
    /// The root first, and then back through the cells.
    nodes: Box<[Once<Node>]>,
}

/// The part of a node that a search needs.
#[derive(Clone, Debug)]
struct Node {
    entries: [u32; FANOUT],
    skip: u8,
}

/// A search for a key that has got as far as its leaf.
#[derive(Clone, Copy, Debug)]
pub struct Leaf {
    number: u64,
    /// What stands for the key in every node, if it lacks the prefix.
    outside: Option<u32>,
    /// The leaf's cell, and whether it is kept in memory.
    pub cell: u64,
    pub is_kept: bool,
}

/// The four bytes of `key` after the first `skip`, as a number. Of keys that share those first
/// bytes, the one with the lower number is less.
#[inline(always)]
fn entry_of(key: &[u8], skip: usize) -> u32 {
    // The last four bytes of the key, moved up: no branch on how many of them are wanted.
    match key.len().checked_sub(4) {
        Some(last) => {
            let start = skip.min(last);
            let bytes = u32::from_be_bytes(key[start..].as_chunks().0[0]);
            (u64::from(bytes) << (8 * (skip - start).min(4))) as u32
        }
        None => u32::from_be_bytes(std::array::from_fn(|at| *key.get(skip + at).unwrap_or(&0))),
    }
}

/// Some of a node's entries, by their places in it.
type Places = Range<u32>;

impl Node {
    #[inline(always)]
    fn parse(bytes: &NodeBytes) -> Node {
        let entries = std::array::from_fn(|at| u32::from_le_bytes(bytes.as_chunks().0[at]));
        Node { entries, skip: bytes[SKIP_AT] }
    }

    /// Narrows the entries that tie with the key. Those before them are less, and those after them
    /// are greater.
    #[inline(always)]
    fn tied(&self, key: &[u8], outside: Option<u32>, among: Option<Places>) -> Places {
        let wanted = outside.unwrap_or_else(|| entry_of(key, self.skip.into()));
        let Some(Range { start, end }) = among else {
            let count = |sum: u32, &entry: &u32| sum + u32::from(entry <= wanted);
            let end = self.entries.iter().fold(0, count);
            let is_tied = |place: &u32| self.entries[*place as usize % FANOUT] == wanted;
            return (0..end).rev().take_while(is_tied).last().unwrap_or(end)..end;
        };
        let entries = &self.entries[start as usize..end as usize];
        let less = entries.iter().take_while(|&&entry| entry < wanted).count();
        let tied = entries[less..].iter().take_while(|&&entry| entry == wanted).count();
        start + less as u32..start + (less + tied) as u32
    }
}

impl OrderedIndex {
    /// The index that follows a stream of `stream_cells`, in groups of 2^`log_group`.
    pub fn new(stream_cells: u64, log_group: u8) -> OrderedIndex {
        let mut starts = [stream_cells; MOST_LEVELS + 1];
        let mut levels = 0;
        let mut entries = stream_cells.div_ceil(1 << log_group);
        while levels == 0 || entries > 1 {
            entries = entries.div_ceil(FANOUT as u64);
            starts[levels + 1] = starts[levels] + entries * if levels == 0 { 1 } else { DEPTH };
            levels += 1;
        }
        let log_group = log_group.into();
        let top = Once::new();
        OrderedIndex { stream_cells, log_group, levels, starts, most_kept: KEPT_NODES, top }
    }

    /// Keeps twice as many cells, for a segment in which every lookup goes through it.
    pub fn keeping_more(self) -> OrderedIndex {
        OrderedIndex { most_kept: 2 * KEPT_NODES, ..self }
    }

    /// The first cell after it.
    pub fn end(&self) -> u64 {
        self.starts[self.levels] + 1
    }

    /// log₂ of the cells of the stream that lie under one entry of `level`.
    #[inline(always)]
    fn log_cells(&self, level: usize) -> u32 {
        self.log_group + LOG_FANOUT * level as u32
    }

    /// The cells of the stream under the entries `first` to `last` of `level`.
    #[inline(always)]
    fn cells_under(&self, level: usize, first: u64, last: u64) -> Range<u64> {
        first << self.log_cells(level)..self.stream_cells.min((last + 1) << self.log_cells(level))
    }

    /// The first and the last entry of `level` in node `number` that the key may fall under.
    #[inline(always)]
    fn entries(&self, level: usize, number: u64, tied: Places) -> (u64, u64) {
        let most = (self.stream_cells - 1) >> self.log_cells(level);
        let before =
            |place: u32| most.min(number << LOG_FANOUT | u64::from(place.saturating_sub(1)));
        (before(tied.start), before(tied.end))
    }

    #[inline(always)]
    fn kept(&self, cell: u64) -> Option<&Once<Node>> {
        let from_top = self.starts[self.levels] - 1 - cell;
        self.top.get()?.nodes.get(usize::try_from(from_top).ok()?)
    }
}

impl RecordRegion {
    #[cold]
    fn load_top<'a>(&self, index: &'a OrderedIndex, probes: &ProbeReader) -> Option<&'a Top> {
        let last = index.end() - 1;
        let mut cell = Wide::ZERO;
        let nodes = last - index.starts[0];
        if probes.reads_a_round() > 1 {
            let upper = index.starts[1].min(last - 1).max(last.saturating_sub(KEPT_NODES / 4));
            self.placement.read_ahead(probes, upper..index.end());
        }
        probes.read(&self.placement.locate(probes, last), &mut cell).then_some(())?;
        let prefix = payload(&cell)[1..].get(..usize::from(cell.0[0]))?.into();
        let nodes = (0..nodes.min(index.most_kept)).map(|_| Once::new()).collect();
        Some(index.top.get_or_init(|| Top { prefix, nodes }))
    }

    /// [`Node::tied`] of the node in `cell`, unless it is lost.
    #[inline(always)]
    fn ask_node(
        &self,
        index: &OrderedIndex,
        probes: &ProbeReader,
        cell: u64,
        (key, outside): (&[u8], Option<u32>),
        among: Option<Places>,
    ) -> Option<Places> {
        let kept = index.kept(cell);
        if let Some(node) = kept.and_then(Once::get) {
            return Some(node.tied(key, outside, among));
        }
        let cell_ref = self.placement.locate(probes, cell);
        let mut bytes = Wide::ZERO;
        probes.read(&cell_ref, &mut bytes).then_some(())?;
        let node = Node::parse(payload(&bytes));
        kept.inspect(|kept| _ = kept.get_or_init(|| node.clone()));
        Some(node.tied(key, outside, among))
    }

    /// Goes down to the key's leaf. If a loss is in the way, gives the cells under it instead.
    #[inline(always)]
    pub(super) fn descend(&self, probes: &ProbeReader, key: &[u8]) -> Result<Leaf, Range<u64>> {
        let index = self.ordered.as_ref().ok_or(0..self.cells)?;
        let top = index.top.get().or_else(|| self.load_top(index, probes)).ok_or(0..self.cells)?;
        let outside = match &*top.prefix {
            [] => None,
            prefix if key.starts_with(prefix) => None,
            prefix => Some(if key < prefix { 0 } else { u32::MAX }),
        };
        let mut number = 0;
        for level in (1..index.levels).rev() {
            let cell = index.starts[level] + number * DEPTH;
            let asked = (key, outside);
            let tied = self.ask_node(index, probes, cell, asked, None);
            let mut tied = tied.ok_or_else(|| index.cells_under(level + 1, number, number))?;
            for cell in cell + 1..cell + DEPTH {
                if tied.is_empty() {
                    break;
                }
                let among = Some(tied.clone());
                let Some(fewer) = self.ask_node(index, probes, cell, asked, among) else {
                    break;
                };
                tied = fewer;
            }
            let (mut first, mut last) = index.entries(level, number, tied);
            while first < last {
                let middle = (first + last).div_ceil(2);
                match self.first_key_from(probes, middle << index.log_cells(level)..self.cells, key)
                {
                    Ok(Some((_, Ordering::Less | Ordering::Equal))) => first = middle,
                    Ok(_) => last = middle - 1,
                    Err(_) => return Err(index.cells_under(level, first, last)),
                }
            }
            number = first;
        }
        let cell = index.starts[0] + number;
        let is_kept = index.kept(cell).is_some_and(|node| node.get().is_some());
        Ok(Leaf { number, outside, cell, is_kept })
    }

    /// The cells in one of which starts the last record that is not greater than the key.
    #[inline(always)]
    pub(super) fn cells_in_leaf(
        &self,
        probes: &ProbeReader,
        leaf: &Leaf,
        key: &[u8],
    ) -> Range<u64> {
        let Some(index) = &self.ordered else { return 0..self.cells };
        let found = self.ask_node(index, probes, leaf.cell, (key, leaf.outside), None);
        let (first, last) = index.entries(0, leaf.number, found.unwrap_or(0..FANOUT as u32));
        index.cells_under(0, first, last)
    }

    /// The first cell of the last group that `is_early`, and the number of records before that
    /// group. `is_early` is given those two numbers. The leaf of the cell `near` is tried first.
    ///
    /// If leaves are lost, the result may be an earlier group. Format 1 has no leaves, so there it
    /// is the start of the stream.
    pub(super) fn last_group(
        &self,
        probes: &ProbeReader,
        near: Option<u64>,
        is_early: impl Fn(u64, u64) -> bool,
    ) -> (u64, u64) {
        let Some(index) = &self.ordered else { return (0, 0) };
        // `None` if the leaf is lost, and `Some(None)` if none of its groups is early.
        let in_leaf = |leaf: u64| {
            let cell_ref = self.placement.locate(probes, index.starts[0] + leaf);
            let mut cell = Wide::ZERO;
            let ranks = probes.read(&cell_ref, &mut cell).then(|| ranks(payload(&cell)))?;
            let groups = (leaf << LOG_FANOUT..).map(|group| group << index.log_group).zip(ranks);
            Some(
                groups.take_while(|&(cell, rank)| cell < self.cells && is_early(cell, rank)).last(),
            )
        };
        if let Some(group) = near.and_then(|cell| in_leaf(cell >> index.log_cells(1))?) {
            return group;
        }
        let mut leaves = 0..index.starts[1] - index.starts[0];
        let mut found = (0, 0);
        while !leaves.is_empty() {
            // Leaves are lost by the page, so look for a sound one in ever longer steps.
            let middle = u64::midpoint(leaves.start, leaves.end);
            let later = (0..u64::BITS - 1).map(|doublings| middle + (1 << doublings) - 1);
            let mut later = later.take_while(|&leaf| leaf < leaves.end - 1).chain([leaves.end - 1]);
            match later.find_map(|leaf| Some((leaf, in_leaf(leaf)?))) {
                Some((leaf, Some(group))) => (found, leaves.start) = (group, leaf + 1),
                Some((leaf, None)) => leaves.end = leaf,
                None => leaves.end = middle,
            }
        }
        found
    }
}

/// The records before each group of a leaf.
fn ranks(leaf: &NodeBytes) -> [u64; FANOUT] {
    let mut rank = little_endian(&leaf[RANK_AT..COUNTS_AT]);
    std::array::from_fn(|group| {
        let count =
            little_endian(&leaf[COUNTS_AT + group * 3 / 2..][..2]) >> (group % 2 * 4) & 0xfff;
        rank += count;
        rank - count
    })
}
