//! `durans salvage`.

use super::inspect;
use crate::input::open_bytes;
use crate::output::units::{count, number};
use crate::output::{Output, ReportFormat, log, progress, say};
use crate::status::{Failure, Result, Status};
use durans::{Progress, Salvaged};
use serde_json::{Value, json};
use std::path::PathBuf;

const SEARCHING: &str = "searching";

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
    #[arg(short, long, value_name = "DIR", value_parser = super::written_path())]
    output: PathBuf,

    #[command(flatten)]
    report: ReportFormat,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let image = open_bytes(&self.image, Some(SEARCHING))?;
        // The search's bar is moved by the reading, which knows the image's size.
        let writing = Progress::new(|stage, done, total| {
            if stage != SEARCHING {
                progress::show(stage, done, total);
            }
        });
        let found = durans::salvage(image, &self.output, &writing)?;
        let left_out = log::take_left_out();
        progress::clear();
        if self.report.json {
            let segments: Value = found.iter().map(to_json).collect();
            out.json(&json!({ "segments": segments, "left_out": left_out }))?;
        } else {
            found.iter().try_for_each(|segment| print(segment, out))?;
        }
        left_out.iter().for_each(|why| say(&format!("durans: {why}"), &[]));
        if found.is_empty() && left_out.is_empty() {
            let message = format!("{}: no page of any segment was found", self.image.display());
            return Err(Failure { status: Status::Lost, message });
        }
        let is_whole =
            left_out.is_empty() && found.iter().all(|segment| segment.report.is_recoverable());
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
