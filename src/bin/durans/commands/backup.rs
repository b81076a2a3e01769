//! `durans backup`.

use super::inspect;
use crate::mode::Mode;
use crate::output::{Output, ReportFormat, progress};
use crate::status::{Result, Status};
use crate::target::{Memory, Trust, advise_on_gap, open_store};
use crate::writing::NewFolders;
use durans::{Store, StoreOptions};
use std::path::{Path, PathBuf};

/// Write a clean, consistent copy of a store, even while it is in use
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans backup data /mnt/spare/data-monday
  durans backup data s3://backups/data-monday")]
pub struct Args {
    /// The store's folder
    dir: PathBuf,

    /// A folder or URL that is missing or empty; it becomes a store of its own
    #[arg(value_parser = super::written_path())]
    dest: PathBuf,

    #[command(flatten)]
    trust: Trust,

    #[command(flatten)]
    memory: Memory,

    #[command(flatten)]
    mode: Mode,

    #[command(flatten)]
    report: ReportFormat,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let options =
            self.mode.for_store(self.memory.store_options().paranoid(self.trust.paranoid));
        copy_store(&self.dir, &self.dest, &options, self.report, out)
    }
}

/// Copies a store, and reports on the copy as it opens from its new place.
pub fn copy_store(
    from: &Path,
    to: &Path,
    options: &StoreOptions,
    report: ReportFormat,
    out: &mut Output,
) -> Result<Status> {
    let options = options.clone().read_only(true);
    let _folders = NewFolders::up_to(to);
    // Opened first for its warnings.
    open_store(from, &options)?;
    Store::restore(from, to, &options, &progress::bar()).map_err(|it| advise_on_gap(it, from))?;
    inspect::print_store_summary(to, &open_store(to, &options)?.statistics(), report, out)
}
