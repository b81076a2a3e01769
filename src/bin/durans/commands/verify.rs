//! `durans verify`.

use super::refuse_to_replace;
use crate::health::Health;
use crate::output::{Output, ReportFormat, progress};
use crate::status::{IoContext, Result, Status};
use crate::target::Place;
use durans::Store;
use std::path::PathBuf;

/// Read every page, and report the damage and the margin that is left
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans verify words.set
  durans verify data --map damage.svg

Exit status: 0 healthy; 1 damaged, and all of it recoverable; 3 data lost.")]
pub struct Args {
    #[command(flatten)]
    place: Place,

    /// Draw where the damage is
    #[arg(long, value_name = "OUT.svg")]
    map: Option<PathBuf>,

    #[command(flatten)]
    report: ReportFormat,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let path = &self.place.path;
        if let Some(map) = &self.map {
            refuse_to_replace(map, self.place.sources())?;
        }
        let health = if self.place.is_store() {
            Health::of_store(
                path,
                Store::verify(path, &self.place.store_options()?, &progress::bar())?,
            )
        } else {
            Health::of_segment(path, self.place.segment()?.verify(&progress::bar())?)
        };
        if self.report.json {
            out.json(&health.json())?;
        } else {
            health.print(out)?;
            if let Some(advice) = self.advice(health.status()) {
                out.line(advice)?;
            }
        }
        if let Some(map) = &self.map {
            std::fs::write(map, health.svg()).during("write", map)?;
        }
        Ok(health.status())
    }

    fn advice(&self, status: Status) -> Option<&'static str> {
        Some(match (status, self.place.is_store()) {
            (Status::Done, _) => return None,
            (Status::Negative, _) => {
                "Every key still reads. Run `durans repair` to restore the margin."
            }
            (_, true) => {
                "Restore a backup, or get out what is readable with `durans repair --rescue -o NEW`."
            }
            (_, false) => {
                "Add another copy with --with, or get out what is readable with `durans repair --rescue -o NEW`."
            }
        })
    }
}
