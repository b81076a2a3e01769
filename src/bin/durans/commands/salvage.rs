//! `durans salvage`.

use super::inspect;
use crate::health::caveat;
use crate::input::{Image, open_file};
use crate::mode::Mode;
use crate::output::units::{count, number, size};
use crate::output::{Output, ReportFormat, progress, say, warn};
use crate::shell;
use crate::status::{Failure, Result, Status};
use crate::target::ExpectedId;
use crate::writing::NewFolders;
use durans::report::{Salvage, Salvaged};
use durans::{Progress, SalvageOptions};
use serde_json::{Value, json};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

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
    expected: ExpectedId,

    #[command(flatten)]
    mode: Mode,

    #[command(flatten)]
    report: ReportFormat,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let _folders = NewFolders::up_to(&self.output);
        let Salvage { segments: found, left_out, .. } = self.search()?;
        progress::clear();
        if self.report.json {
            let segments: Value = found.iter().map(to_json).collect();
            out.json(&json!({ "segments": segments, "left_out": left_out }))?;
        } else {
            found.iter().try_for_each(|segment| print(segment, out))?;
        }
        left_out.iter().for_each(|why| say(&format!("durans: left out segment {why}"), &[]));
        if let Some(id) = self.expected.id.filter(|_| found.is_empty()) {
            let message = format!("{}: the segment {id:032x} was not found", self.image.display());
            return Err(Failure { status: Status::Lost, message });
        } else if found.is_empty() && left_out.is_empty() {
            let message = format!("{}: no page of any segment was found", self.image.display());
            return Err(Failure { status: Status::Lost, message });
        }
        let is_whole = (left_out.is_empty() || self.expected.id.is_some())
            && found.iter().all(|segment| segment.report.is_recoverable());
        Ok(if is_whole { Status::Done } else { Status::Lost })
    }

    fn search(&self) -> Result<Salvage> {
        if self.image == Path::new("-") {
            return self.search_in(io::stdin().lock(), 0);
        }
        let mut image = match Image::new(open_file(&self.image)?) {
            Ok(image) => image,
            Err(stream) => return self.search_in(stream, 0),
        };
        let total = image.size;
        let found = self.search_in(&mut image, total);
        if image.unreadable > 0 {
            let name = self.image.display();
            let bad = size(image.unreadable);
            warn(format!("{name}: {bad} could not be read, and were passed over"));
        }
        found
    }

    /// Searches `total` bytes, or 0 if that is not known. The library does not know it either.
    fn search_in(&self, image: impl Read, total: u64) -> Result<Salvage> {
        let bar = Progress::new(move |stage, done, of| {
            progress::show(stage, done, if stage == "searching" { total } else { of });
        });
        let file = Some(&self.image).filter(|image| *image != Path::new("-"));
        let options = file.into_iter().fold(SalvageOptions::new(), SalvageOptions::source);
        let options = self.expected.id.into_iter().fold(options, SalvageOptions::id);
        let options = self.mode.bits.into_iter().fold(options, SalvageOptions::mode);
        Ok(durans::salvage_with(image, &self.output, &options, &bar)?)
    }
}

fn print(segment: &Salvaged, out: &mut Output) -> Result<()> {
    let outcome = match segment.report.is_recoverable() {
        true => "written back whole".into(),
        false => format!(
            "not enough of them are sound to restore it; if there are other copies or pieces, salvage \
             them together with this one, and if not, `durans scan {} --rescue` prints what is \
             readable",
            shell::word(&segment.path)
        ),
    };
    out.line(inspect::summary(&segment.path, &segment.info))?;
    out.line(format!(
        "  found {} of {}: {outcome}",
        number(segment.found_pages),
        count(segment.info.pages, "page")
    ))?;
    caveat(&segment.report).map_or(Ok(()), |caveat| out.line(format!("  {caveat}")))
}

fn to_json(segment: &Salvaged) -> Value {
    let mut report = inspect::segment_json(&segment.path, &segment.info);
    report["found_pages"] = json!(segment.found_pages);
    report["whole"] = json!(segment.report.is_recoverable());
    report["authentic"] = json!(segment.report.is_authentic);
    report
}
