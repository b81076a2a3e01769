//! An embedded key-value store and on-disk set that keeps answering correctly from damaged files.

pub mod bitprobe;
mod code;
mod error;
mod media;
mod page;
mod segment;
mod store;

pub use error::{Error, MAX_KEY_LEN, MAX_VALUE_LEN, Result};
#[cfg(feature = "s3")]
pub use media::object::S3Options;
pub use page::{PageState, Progress, Report, probe_count};
pub use segment::{
    Answer, BuildOptions, Built, Info, KeyBounds, Keys, Kind, OpenOptions, Profile, Records,
};
pub use segment::{Salvage, Salvaged, Segment, Set, SetBuilder, Table, TableBuilder, salvage};
pub use store::*;

/// The inner layers, for this crate's own tests, benchmarks and fuzz targets.
/// Nothing here is covered by the compatibility promise.
#[doc(hidden)]
pub mod internals {
    pub use crate::code::*;
    pub use crate::media::*;
    pub use crate::page::*;
    pub use crate::segment::{cells_of_key, planned, salvage_in};
}
