//! A segment: one immutable file of membership blocks and, unless it is keyless, sorted records.
//!
//! Each module uses only those before it: `label` and `plan` (what a segment is), `membership` and
//! `records` (the two regions), `reader`, `typed` (what keys mean) and `build`, and the public handles beside this file.
//! Nothing here knows how a cell was recovered.

mod answers;
mod build;
mod contents;
mod copies;
mod current;
mod cursor;
mod dictionary;
mod handle;
mod hash;
mod info;
mod iter;
mod label;
mod membership;
mod options;
mod order;
mod plan;
mod profile;
mod range;
mod readable;
mod reader;
mod records;
mod replacement;
mod rewrite;
mod salvage;
mod segment_cursor;
mod set;
mod survey;
mod table;
mod typed;

use crate::page::Region;
pub use crate::page::{PageState, Progress, Report, Spread};
pub use build::{Built, KeyCounts, SetBuilder, SortedWriter, Sorter, TableBuilder};
pub use copies::is_damaged;
pub use cursor::{Cursor, FailedCursor, Scannable};
pub use handle::{Piece, Segment};
pub use hash::KeyHash;
pub use info::Info;
pub use iter::{Keys, Records};
pub use label::Kind;
pub use membership::Answer;
pub use options::{BuildOptions, OpenOptions};
pub use plan::Thrift;
pub use profile::Profile;
pub use range::{Direction, KeyBounds, KeyRange, prefix_end};
pub(crate) use readable::Primitives;
pub use readable::{BatchValues, EachValue, Readable, in_turn};
pub use reader::Reader;
pub use records::{Found, Record, Side};
pub use rewrite::{AtLoss, Output};
pub use salvage::{Salvage, SalvageOptions, Salvaged, salvage, salvage_one, salvage_with};
pub use segment_cursor::SegmentCursor;
pub use set::Set;
pub use table::Table;
pub(crate) use typed::{Scheme, Stored, Wanted};

/// The region that holds the membership blocks. A block lies in one plane, or a few.
const MEMBERSHIP: Region = Region::Scattered;

/// The region that holds the records and their index. A scan reads it in the order of the file.
const RECORDS: Region = Region::Sequential;

/// What a segment of `keys` keys, whose records come to `record_bytes`, would be like.
#[cfg(feature = "internals")]
pub fn planned(kind: Kind, keys: u64, record_bytes: u64, options: &BuildOptions) -> Option<Info> {
    let record_cells = (record_bytes + 2).div_ceil(records::STREAM_BYTES as u64);
    let packing = label::Packing::new(label::Packing::NONE.usual, keys, record_cells, 0);
    let label = label::Label::new(kind, options.profile.unwrap_or_default(), 0);
    let label = label::Label { keys, record_cells, packing, ..label };
    let (label, layout) = plan::plan(label, options.error_for(kind).ok()?, Thrift::None).ok()?;
    let blocks = membership::Blocks::of_v2(&label, &layout)?;
    Some(Info::new(label.format(), &label, &layout, &blocks, 0))
}
