//! Builds the ordered index in one pass over the keys.

use super::{COUNTS_AT, DEPTH, FANOUT, NodeBytes, OrderedIndex, RANK_AT, SKIP_AT, entry_of};
use crate::error::Result;
use crate::page::{CELL_PAYLOAD, Scratch};
use crate::segment::records::common_prefix;
use std::rc::Rc;

/// The most bytes of a key that a node skips. It leaves room in a byte for the skip of the node's
/// last cell.
const MOST_SKIP: usize = 240;

/// A group: as much of its key as an entry can need, unless no record is left for it, and the
/// records before it.
#[derive(Clone)]
struct Group {
    key: Option<Rc<[u8]>>,
    rank: u64,
}

#[derive(Default)]
struct Level {
    /// The first group under each entry of the node that is being filled.
    open: Vec<Group>,
    nodes: u64,
    /// The finished nodes, unless they are leaves.
    cells: Vec<u8>,
}

pub struct OrderedIndexBuilder<'a> {
    index: &'a OrderedIndex,
    prefix: &'a [u8],
    out: Scratch,
    levels: Vec<Level>,
    /// The first cell of the next group.
    next_group: u64,
}

impl<'a> OrderedIndexBuilder<'a> {
    /// Starts the index of keys that all start with `prefix`. Its cells go to `out`.
    pub fn new(index: &'a OrderedIndex, prefix: &'a [u8], out: Scratch) -> Self {
        let prefix = &prefix[..prefix.len().min(CELL_PAYLOAD - 1)];
        let levels = (0..index.levels).map(|_| Level::default()).collect();
        OrderedIndexBuilder { index, prefix, out, levels, next_group: 0 }
    }

    /// Takes note of the record that starts in `cell`, and has `rank` records before it.
    #[inline]
    pub fn push(&mut self, cell: u64, key: &[u8], rank: u64) -> Result<()> {
        if cell < self.next_group {
            return Ok(());
        }
        let key = Some(key[..key.len().min(MOST_SKIP + 4 * DEPTH as usize)].into());
        self.add_groups(cell + 1, &Group { key, rank })
    }

    /// Ends the index of a stream of `records`.
    pub fn finish(mut self, records: u64) -> Result<Scratch> {
        let end = Group { key: None, rank: records };
        self.add_groups(self.index.stream_cells, &end)?;
        for level in 0..self.levels.len() {
            self.close_node(level, &end)?;
            self.out.append(&self.levels[level].cells)?;
        }
        let mut cell = [0; CELL_PAYLOAD];
        cell[0] = self.prefix.len() as u8;
        cell[1..][..self.prefix.len()].copy_from_slice(self.prefix);
        self.out.append(&cell)?;
        let cells = self.out.size() / CELL_PAYLOAD as u64;
        debug_assert_eq!(self.index.stream_cells + cells, self.index.end());
        Ok(self.out)
    }

    /// Adds the groups that start before cell `end`, which all have the same key.
    fn add_groups(&mut self, end: u64, group: &Group) -> Result<()> {
        while self.next_group < end {
            self.next_group += 1 << self.index.log_group;
            for level in 0..self.levels.len() {
                if self.levels[level].open.len() == FANOUT {
                    self.close_node(level, group)?;
                }
                self.levels[level].open.push(group.clone());
                if self.levels[level].open.len() > 1 {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Writes the open node of `level`, whose keys end before that of `next`.
    fn close_node(&mut self, level: usize, next: &Group) -> Result<()> {
        let Level { open, nodes, cells } = &mut self.levels[level];
        // A search reaches a node only with a key between its first and the next node's. But the
        // nodes at the two ends also take the keys beyond them.
        let skip = match (&open[0].key, &next.key) {
            (Some(first), Some(next)) if *nodes > 0 => common_prefix(first, next).min(MOST_SKIP),
            _ => self.prefix.len(),
        };
        let cell = |skip: usize| {
            let mut cell: NodeBytes = [0; CELL_PAYLOAD];
            for (place, entry) in cell[..SKIP_AT].as_chunks_mut().0.iter_mut().enumerate() {
                let key = open.get(place).and_then(|group| group.key.as_deref());
                *entry = key.map_or(u32::MAX, |key| entry_of(key, skip)).to_le_bytes();
            }
            cell[SKIP_AT] = skip as u8;
            cell
        };
        if level == 0 {
            let mut node = cell(skip);
            node[RANK_AT..COUNTS_AT].copy_from_slice(&open[0].rank.to_le_bytes()[..5]);
            for (place, group) in open.iter().enumerate() {
                let count = open.get(place + 1).unwrap_or(next).rank - group.rank;
                debug_assert!(count < 1 << 12, "a group is at most 32 cells, a record two bytes");
                let [low, high] = ((count as u16) << (place % 2 * 4)).to_le_bytes();
                node[COUNTS_AT + place * 3 / 2] |= low;
                node[COUNTS_AT + place * 3 / 2 + 1] |= high;
            }
            self.out.append(&node)?;
        } else {
            cells.extend((0..DEPTH as usize).flat_map(|depth| cell(skip + 4 * depth)));
        }
        open.clear();
        *nodes += 1;
        Ok(())
    }
}
