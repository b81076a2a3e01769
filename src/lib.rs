//! An embedded key-value store and on-disk set that keeps answering correctly from damaged files.

pub mod bitprobe;
mod code;
mod error;
mod media;
mod store;

pub use error::{Error, MAX_KEY_LEN, MAX_VALUE_LEN, Result};
pub use store::*;

/// The inner layers, for this crate's own tests, benchmarks and fuzz targets.
/// Nothing here is covered by the compatibility promise.
#[doc(hidden)]
pub mod internals {
    pub use crate::code::*;
    pub use crate::media::*;
}
