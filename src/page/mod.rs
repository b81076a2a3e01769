//! Pages, stamps and cells: the probe reader, the page writer, and scrubbing.
//!
//! This layer stores two regions of data cells, and gives each cell back checked, or not at all.
//! It does not know what the cells mean.

mod budget;
mod carve;
mod cell;
mod checks;
mod codeword;
mod compare;
mod damage_cache;
mod failures;
mod finds;
mod format;
mod guess;
mod hash_tree;
mod identify;
mod layout;
mod load;
mod mend;
mod pieces;
mod probe;
mod progress;
mod realign;
mod rebuilt;
mod report;
mod scratch;
mod scrub;
mod source_tally;
mod spread;
mod stamp;
mod text_mode;
mod volume;
mod workers;
mod writer;

pub use budget::{Budget, Grant};
pub use carve::{carve, keep_better};
pub use cell::{Address, CELL_PAYLOAD, LANES, PAGE_PAYLOAD, PageBytes, payload};
pub use compare::keeps_sound_cells;
pub use finds::{Finds, PageStore};
pub use format::Format;
pub use hash_tree::tree_cells;
pub use identify::{Scrutiny, identify};
pub use layout::{Extent, Layout, Page, Point, Region};
pub use pieces::{piece_numbers, piece_range, spare_pieces};
pub use probe::{CellRef, ProbeReader, probe_count};
pub use progress::Progress;
pub use rebuilt::RebuiltReads;
pub use report::{PageState, Report, SourceReport, SourceState};
pub use scratch::{Scratch, Workspace};
pub use scrub::{Goal, scrub};
pub use source_tally::MOST_PIECES;
pub use spread::Spread;
pub use stamp::{Digest, LabelBytes, Stamp};
pub use volume::{Sources, Volume};
pub use workers::{Task, both, in_order, threads_for};
pub use writer::write_pages;
#[cfg(feature = "internals")]
pub use {guess::guesses, scrub::scrub_in_batches, stamp::RawStamp};

/// Takes consecutive whole pages, given the number of its first.
pub type PageSink<'a> = dyn Fn(Page, &[u8]) -> crate::Result<()> + Sync + 'a;
