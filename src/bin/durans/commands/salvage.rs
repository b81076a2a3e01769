//! `durans salvage`.

use super::inspect;
use crate::input::open_bytes;
use crate::output::units::{count, number};
use crate::output::{Output, ReportFormat, progress};
use crate::status::{Failure, Result, Status};
use durans::Salvaged;
use serde_json::{Value, json};
use std::path::PathBuf;

/// Find and reassemble the segments in any stream of bytes
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans salvage disk.img -o found
  cat fragments/* | durans salvage - -o found")]
pub struct Args {
    /// A disk image, a device, a file whose bytes have shifted; - is standard input
    image: PathBuf,

    /// The folder to write the segments to, on another disk
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    #[command(flatten)]
    report: ReportFormat,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let image = open_bytes(&self.image, Some("searching"))?;
        let found = durans::salvage(image, &self.output, &durans::Progress::default())?;
        progress::clear();
        if self.report.json {
            out.json(&json!({ "segments": found.iter().map(to_json).collect::<Value>() }))?;
        } else {
            found.iter().try_for_each(|segment| print(segment, out))?;
        }
        if found.is_empty() {
            let message = format!("{}: no page of any segment was found", self.image.display());
            return Err(Failure { status: Status::Lost, message });
        }
        let is_whole = found.iter().all(|segment| segment.report.is_recoverable());
        Ok(if is_whole { Status::Done } else { Status::Lost })
    }
}

fn print(segment: &Salvaged, out: &mut Output) -> Result<()> {
    let outcome = match segment.report.is_recoverable() {
        true => "written back whole",
        false => "too few to restore it; `durans scan --rescue` prints what is readable",
    };
    out.line(inspect::summary(&segment.path, &segment.info))?;
    out.line(format!(
        "  found {} of {}: {outcome}",
        number(segment.found_pages),
        count(segment.info.pages, "page")
    ))
}

fn to_json(segment: &Salvaged) -> Value {
    let mut report = inspect::segment_json(&segment.path, &segment.info);
    report["found_pages"] = json!(segment.found_pages);
    report["whole"] = json!(segment.report.is_recoverable());
    report
}
