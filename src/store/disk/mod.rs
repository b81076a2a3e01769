//! A store's files: their names, the manifest, the log, and new runs of segments.

mod folder;
pub mod log;
mod manifest;
mod manifest_copies;
mod names;
mod run_writer;
mod strays;
mod unwanted;

pub use folder::{Folder, as_loss};
pub use manifest::{KeyspaceEntry, LogEntry, MAX_NAME_LEN, Manifest};
pub use manifest_copies::{ManifestCopies, Slot, SlotState};
pub use names::{Bookmark, FileName, Listing, MANIFESTS, UNFINISHED};
pub use run_writer::{NewRun, RunWriter};
pub use strays::{STUCK, Strays, require_no_conflict};
pub use unwanted::Unwanted;
