//! `durans restore`.

use super::backup::copy_store;
use crate::mode::Mode;
use crate::output::{Output, ReportFormat};
use crate::status::{Result, Status};
use crate::target::{Memory, Trust};
use std::path::PathBuf;

/// Make a store from a backup, checking every record on the way
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  durans restore s3://backups/data-monday data")]
pub struct Args {
    /// The backup's folder or URL
    backup: PathBuf,

    /// The new store's folder, which must be missing or empty
    #[arg(value_parser = super::written_path())]
    dir: PathBuf,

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
        copy_store(&self.backup, &self.dir, &options, self.report, out)
    }
}
