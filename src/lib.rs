//! An embedded key-value store and on-disk set that keeps answering correctly from damaged files:
//! on one disk, with no replica, and with no repair first.
//!
//! | To keep | Write with | Read with |
//! |---|---|---|
//! | Records that change | [`Store`], [`Batch`], [`Transaction`] | [`Keyspace`], [`KeySet`], [`Snapshot`] |
//! | A fixed set, in one file | [`SetBuilder`] | [`Set`] |
//! | A fixed sorted map, in one file | [`TableBuilder`] | [`Table`] |
//!
//! Code that reads any of them takes a [`Readable`]. Keys are bytes, unless they are given a
//! [`KeyType`]: domains, networks, hashes or numbers.
//!
//! Every read is checked. Damage within a [`Profile`]'s promise is decoded on the spot; past it, a
//! key that cannot be read gives an [`Error`], and never a wrong answer. [`Segment`] verifies,
//! repairs and splits single files, and [`salvage`] finds them in a disk image.
//!
//! ```
//! use durans::{Set, SetBuilder};
//! # let dir = tempfile::tempdir()?;
//! # let path = dir.path().join("blocked.set");
//!
//! let mut builder = SetBuilder::new(&path);
//! builder.insert("evil.example")?;
//! builder.finish()?;
//!
//! // Wipe the first quarter of the file.
//! let mut bytes = std::fs::read(&path)?;
//! let quarter = bytes.len() / 4;
//! bytes[..quarter].fill(0);
//! std::fs::write(&path, bytes)?;
//!
//! assert!(Set::open(&path)?.contains("evil.example")?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The feature `cli`, on by default, builds the `durans` command; a library needs none of it. The
//! feature `s3` adds object storage.

// The feature `internals` exports the inner layers, whose errors are no part of the API.
#![cfg_attr(not(feature = "internals"), warn(clippy::missing_errors_doc))]

#[cfg(not(any(unix, windows)))]
compile_error!("durans needs Unix or Windows, for positional I/O, locks and syncs");

pub mod bitprobe;
mod cause;
mod code;
mod error;
mod keys;
mod media;
mod page;
mod secrets;
mod segment;
mod store;
mod sync;
mod varint;

pub use cause::Cause;
pub use error::{Error, MAX_KEY_LEN, MAX_VALUE_LEN, Result};
pub use keys::{AddressRange, Field, Key, KeyType, Tuple, list};
#[cfg(feature = "s3")]
pub use media::object::S3Options;
pub use media::{is_bad_sector, reinstall_sigbus_handler};
pub use page::{Progress, probe_count};
pub use secrets::without_secrets;
pub use segment::{Answer, BuildOptions, KeyBounds, Keys, Kind, OpenOptions, Profile, Records};
pub use segment::{Readable, prefix_end};
pub use segment::{SalvageOptions, salvage, salvage_one, salvage_with};
pub use segment::{Segment, Set, SetBuilder, Table, TableBuilder};
pub use store::{Batch, Discard, Ingestion, KeySet, Keyspace, Snapshot, SnapshotKeyspace};
pub use store::{SendTransaction, Store, StoreOptions, Transaction, TransactionKeyspace};

/// What building, inspecting, verifying and salvaging give back.
pub mod report {
    pub use crate::page::{PageState, Report, SourceReport, SourceState};
    pub use crate::segment::{Built, Info, KeyCounts, Piece, Salvage, Salvaged};
    pub use crate::store::{FileReport, FileState, Loss, StoreReport};
    pub use crate::store::{KeyspaceStatistics, Statistics};
}

/// The inner layers, for this crate's own tests, benchmarks and fuzz targets.
/// Nothing here, and nothing else that the documentation hides, is covered by the compatibility
/// promise.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::code::*;
    pub use crate::media::*;
    pub use crate::page::*;
    pub use crate::segment::planned;
    pub use crate::store::reseal_log;
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../docs/guide.md")]
struct Guide;
