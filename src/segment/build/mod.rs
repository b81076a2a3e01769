//! The static builder: sorts records in bounded memory, and writes them as a segment.

mod buffer;
mod builders;
mod keys;
mod like;
mod packed;
mod runs;
mod sorter;
mod writer;

pub use builders::{Built, SetBuilder, TableBuilder};
pub use sorter::Sorter;
pub use writer::SortedWriter;
