//! `durans compact`.

use super::{inspect, profile_parser};
use crate::output::{Output, ReportFormat, progress};
use crate::status::{Result, Status};
use crate::target::{Memory, Trust, open_store};
use durans::Profile;
use std::path::PathBuf;

/// Merge a store's segments, dropping deleted and overwritten values
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  durans compact data")]
pub struct Args {
    /// The store's folder
    dir: PathBuf,

    /// The profile to give the store [default: unchanged]
    #[arg(long, value_name = "P", value_parser = profile_parser())]
    profile: Option<Profile>,

    #[command(flatten)]
    trust: Trust,

    #[command(flatten)]
    memory: Memory,

    #[command(flatten)]
    report: ReportFormat,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let options = self.memory.store_options().create(false).paranoid(self.trust.paranoid);
        let store = open_store(&self.dir, &options)?;
        let bar = progress::bar();
        match self.profile {
            Some(profile) => store.compact_as(profile, &bar),
            None => store.compact(&bar),
        }?;
        let statistics = store.statistics();
        store.close()?;
        inspect::print_store_summary(&self.dir, &statistics, self.report, out)
    }
}
