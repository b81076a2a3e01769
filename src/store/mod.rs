//! The store: a log-structured merge tree of segments for each keyspace, under one log and one
//! manifest.
//!
//! Each layer uses only those before it: `span`, `change` and `memtable` (writes in memory), `tree`
//! (runs of segments, and reading across them), `disk` (the folder, the manifest and the log),
//! `engine` (recovery, commits and background work), and the public handles beside this file.

mod batch;
mod change;
mod codec;
mod disk;
mod engine;
mod handle;
mod ingestion;
mod key_set;
mod keyspace;
mod memtable;
mod offline;
mod options;
mod report;
mod snapshot;
mod span;
mod span_map;
mod statistics;
mod transaction;
mod tree;

pub use batch::Batch;
#[cfg(feature = "internals")]
pub use disk::log::reseal as reseal_log;
pub use handle::Store;
pub use ingestion::Ingestion;
pub use key_set::KeySet;
pub use keyspace::Keyspace;
pub use options::StoreOptions;
pub use report::{Discard, FileReport, FileState, Loss, StoreReport};
pub use snapshot::{Snapshot, SnapshotKeyspace};
pub use statistics::{KeyspaceStatistics, Statistics};
pub use transaction::{SendTransaction, Transaction, TransactionKeyspace};
