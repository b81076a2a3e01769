//! `durans verify`.

use crate::health::Health;
use crate::output::{Output, ReportFormat, progress};
use crate::overwrite;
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

Exit status: 0 healthy; 1 damaged, and all of it recoverable; 3 data lost.
With --with, it is 0 only if every source is healthy by itself.")]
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
        if let Some(map) = &self.map {
            overwrite::spare_inputs(map, self.place.sources())?;
            overwrite::spare_store(map)?;
            refuse_other_file(map)?;
        }
        let health = examine(&self.place)?;
        if self.report.json {
            let mut report = health.json();
            report["advice"] = health.advice.clone().into();
            out.json(&report)?;
        } else {
            health.print(out)?;
            health.advice.iter().try_for_each(|line| out.line(line))?;
        }
        if let Some(map) = &self.map {
            std::fs::write(map, health.svg()).during("write", map)?;
        }
        Ok(health.status())
    }
}

/// Verifies a segment or a store.
fn examine(place: &Place) -> Result<Health> {
    if place.is_store() {
        let report = Store::verify(&place.path, &place.store_options()?, &progress::bar())?;
        return Ok(Health::of_store(&place.path, report));
    }
    let segment = place.segment()?;
    Ok(Health::of_segment(place, &segment, segment.verify(&progress::bar())?))
}

/// A slip in the order of the arguments must not put a picture in place of a segment.
fn refuse_other_file(map: &Path) -> Result<()> {
    let is_svg = map.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("svg"));
    if !is_svg && map.metadata().is_ok_and(|found| found.is_file() && found.len() > 0) {
        return Err(Failure::at(
            map,
            "this file exists, and --map replaces only one that ends in .svg",
        ));
    }
    Ok(())
}
