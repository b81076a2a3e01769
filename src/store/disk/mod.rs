//! A store's files: their names, the manifest, the log, and new runs of segments.

mod board;
mod bookmark;
mod folder;
mod keyspace_entry;
pub mod log;
mod manifest;
mod manifest_copies;
mod names;
mod run_writer;
mod strays;
mod unwanted;

pub use board::{Board, Notice, Position};
pub use bookmark::Bookmark;
pub use folder::{Folder, as_loss};
pub use keyspace_entry::{KeyspaceEntry, RunEntry};
pub use manifest::{LogEntry, MAX_NAME_LEN, Manifest};
pub use manifest_copies::{ManifestCopies, Slot, SlotState};
pub use names::{BOARD, FileName, Listing, MANIFESTS, PRESENCE, UNFINISHED};
pub use run_writer::{NewRun, RunWriter};
pub use strays::{STUCK, Strays, require_no_conflict};
pub use unwanted::Unwanted;
