//! The record region: a stream of sorted records, then a hash index of where each starts.
//!
//! Every cell of the stream says where its first record starts. So a lost cell takes only the
//! records that touch it, and the stream can be searched by halving, with no index at all.

mod index;
mod lookup;
mod pack;
mod scan;
mod seek;
mod stream;

pub use index::{Index, IndexFiller, index_cells};
pub use lookup::{Found, LookupError};
pub use pack::Packer;
pub use scan::Scan;
pub use stream::compare;

use super::label::Label;
use crate::page::{CELL_PAYLOAD, LANES, Layout};
use crate::segment::RECORDS;

/// The bytes of the stream in one cell, after the byte that says where its first record starts.
const STREAM_BYTES: usize = CELL_PAYLOAD - 1;

/// The cells of a stream whose records come to `bytes`.
#[cfg(feature = "internals")]
pub fn cells_for(bytes: u64) -> u64 {
    (bytes + 1).div_ceil(STREAM_BYTES as u64)
}

/// The geometry of a segment's record region.
#[derive(Clone, Copy, Debug)]
pub struct RecordRegion {
    /// The cells of the stream.
    cells: u64,
    has_values: bool,
    pub index: Index,
}

impl RecordRegion {
    /// The geometry, unless the label does not fit the layout.
    pub fn new(label: &Label, layout: &Layout) -> Option<RecordRegion> {
        let all = layout.extent(RECORDS).data_pages() * LANES as u64;
        let index = Index::new(label.record_cells..all).filter(|_| label.record_cells > 0)?;
        Some(RecordRegion { cells: label.record_cells, has_values: label.kind.has_values(), index })
    }
}
