//! The static builder: sorts records in bounded memory, and writes them as a segment.

mod buffer;
mod builders;
mod keys;
mod like;
mod output;
mod packed;
mod ranges;
mod rules;
mod runs;
mod sorter;
mod work;
mod writer;

pub use builders::{Built, KeyCounts, SetBuilder, TableBuilder};
pub use sorter::Sorter;
pub use writer::SortedWriter;
