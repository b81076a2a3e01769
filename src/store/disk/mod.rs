//! A store's files: their names, the manifest, the log, and new runs of segments.

mod folder;
pub mod log;
mod manifest;
mod manifest_copies;
mod run_writer;

pub use folder::{FileName, Folder, Listing, MANIFESTS, as_loss};
pub use manifest::{LogEntry, MAX_NAME_LEN, Manifest};
pub use manifest_copies::Copies;
pub use run_writer::{NewRun, RunWriter};
