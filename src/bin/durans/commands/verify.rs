//! `durans verify`.

use super::refuse_to_replace;
use crate::health::Health;
use crate::output::{Output, ReportFormat, progress};
use crate::status::{Failure, IoContext, Result, Status};
use crate::target::Place;
use durans::Store;
use std::path::{Path, PathBuf};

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
    #[arg(long, value_name = "OUT.svg", value_parser = super::written_path())]
    map: Option<PathBuf>,

    #[command(flatten)]
    report: ReportFormat,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let path = &self.place.path;
        if let Some(map) = &self.map {
            refuse_to_replace(map, self.place.sources())?;
            refuse_other_file(map)?;
        }
        let health = if self.place.is_store() {
            Health::of_store(
                path,
                Store::verify(path, &self.place.store_options()?, &progress::bar())?,
            )
        } else {
            Health::of_segment(&self.place, self.place.segment()?.verify(&progress::bar())?)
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
            (Status::Negative, _) if !self.place.with.is_empty() => {
                "Every key still reads. `durans repair -o NEW` writes a clean file or piece."
            }
            (Status::Negative, _) => {
                "Every key still reads. Run `durans repair` to restore the margin."
            }
            (_, true) => {
                "Restore a backup, or save what is readable: `durans repair --rescue -o NEW`."
            }
            (_, false) => {
                "Add a copy by --with, or save what is readable: `durans repair --rescue -o NEW`."
            }
        })
    }
}

/// A slip in the order of the arguments must not put a picture in place of a segment.
fn refuse_other_file(map: &Path) -> Result<()> {
    let is_svg = map.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("svg"));
    if !is_svg && map.metadata().is_ok_and(|found| found.is_file() && found.len() > 0) {
        return Err(Failure::new(format!(
            "{}: this file exists, and --map replaces only one that ends in .svg",
            map.display()
        )));
    }
    Ok(())
}
