//! The record region: a stream of sorted records, and what finds them.
//!
//! Every cell of the stream says where its first record starts, and that record has its whole key.
//! So a lost cell takes only the records that touch it, and the stream can be searched by halving.
//! The ordered index and the hash index only save time.

mod cells;
mod hash_index;
mod head;
mod lookup;
mod order;
mod ordered_index;
mod pack;
mod scan;
mod seek;
mod short_keys;
mod stream;
mod values;

pub use cells::{COPIES, Cells, Placement, Slot};
pub use hash_index::{HashIndex, IndexFiller};
pub use head::{Coding, Usual};
pub use lookup::{Found, Home, LookupError};
pub use order::{Record, Side};
pub use ordered_index::{OrderedIndex, OrderedIndexBuilder};
pub use pack::{Packer, Value};
pub use scan::Scan;
pub use stream::{Lost, Stream, common_prefix, compare};

use super::RECORDS;
use super::label::{Label, Packing};
use super::typed::Scheme;
use crate::page::{CELL_PAYLOAD, LANES, Layout, tree_cells};
use values::Dictionary;

/// The bytes of the stream in one cell, after the byte that says where its first record starts.
pub const STREAM_BYTES: usize = CELL_PAYLOAD - 1;

/// A segment's record region: its geometry, and the little of it that is kept in memory.
#[derive(Debug)]
pub struct RecordRegion {
    /// The cells of the stream.
    cells: u64,
    coding: Coding,
    /// How many cells a record of the mean size runs on into, up to a few.
    reach: u64,
    pub placement: Placement,
    pub ordered: Option<OrderedIndex>,
    pub hashed: Option<HashIndex>,
    dictionary: Dictionary,
}

impl RecordRegion {
    /// The record region of format 1: the stream, then the hash index. `None` if the label does not
    /// fit the layout.
    pub fn of_v1(label: &Label, layout: &Layout) -> Option<RecordRegion> {
        let placement = Placement::new(layout.extent(RECORDS).data_pages(), 0, 0)?;
        let cells = label.record_cells;
        let hashed = HashIndex::new(cells..placement.cells(), cells)?;
        let coding = Coding::Plain { has_values: label.kind.has_values() };
        RecordRegion::new(label, coding, placement, None, Some(hashed))
    }

    /// The record region of format 2: the stream, the ordered index and perhaps a hash index, with
    /// the copies of the dictionary spread among them.
    pub fn of_v2(label: &Label, layout: &Layout) -> Option<RecordRegion> {
        let Packing { usual, log_group, has_hash_index, dictionary_pages } = label.packing;
        let pages = layout.extent(RECORDS).data_pages();
        let tree = tree_cells(layout.data_pages());
        let placement = Placement::new(pages, dictionary_pages, tree)?;
        let cells = label.record_cells;
        let ordered = OrderedIndex::new(cells, log_group);
        let ordered = if label.scheme == Scheme::Ranges { ordered.keeping_more() } else { ordered };
        let rest = Some(ordered.end()..placement.cells()).filter(|it| it.start <= it.end)?;
        let hashed = if has_hash_index { Some(HashIndex::new(rest, cells)?) } else { None };
        RecordRegion::new(label, Coding::Packed(usual), placement, Some(ordered), hashed)
    }

    fn new(
        label: &Label,
        coding: Coding,
        placement: Placement,
        ordered: Option<OrderedIndex>,
        hashed: Option<HashIndex>,
    ) -> Option<RecordRegion> {
        let cells = label.record_cells;
        let dictionary = Dictionary::default();
        let reach = (cells.saturating_mul(3) / label.keys.max(1)).div_ceil(3).min(4);
        let region = RecordRegion { cells, coding, reach, placement, ordered, hashed, dictionary };
        (cells > 0).then_some(region)
    }
}

/// The data cells that the record region of a new segment needs, before those of the tree.
pub fn data_cells(Label { keys, record_cells, packing, .. }: &Label) -> u64 {
    let hashed = u64::from(packing.has_hash_index) * HashIndex::cells_for(*keys, *record_cells);
    let cells = OrderedIndex::new(*record_cells, packing.log_group).end() + hashed;
    match u64::from(packing.dictionary_pages) {
        0 => cells,
        pages => (cells.div_ceil(LANES as u64) + COPIES * pages) * LANES as u64,
    }
}
