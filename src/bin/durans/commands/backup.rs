//! `durans backup`.

use super::inspect;
use crate::output::{Output, ReportFormat, progress};
use crate::status::{Result, Status};
use crate::target::{Memory, Trust, advise_on_gap, open_store};
use crate::writing::NewFolders;
use durans::Store;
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
    report: ReportFormat,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        copy_store(&self.dir, &self.dest, (self.trust, self.memory), self.report, out)
    }
}

/// Copies a store, and reports on the copy as it opens from its new place.
pub fn copy_store(
    from: &Path,
    to: &Path,
    (trust, memory): (Trust, Memory),
    report: ReportFormat,
    out: &mut Output,
) -> Result<Status> {
    let options = memory.store_options().read_only(true).paranoid(trust.paranoid);
    let _folders = NewFolders::up_to(to);
    // Opened first for its warnings.
    open_store(from, &options)?;
    Store::restore(from, to, &options, &progress::bar()).map_err(|it| advise_on_gap(it, from))?;
    inspect::print_store_summary(to, &open_store(to, &options)?.statistics(), report, out)
}
