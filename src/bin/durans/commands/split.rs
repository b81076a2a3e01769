//! `durans split`.

use crate::mode::Mode;
use crate::output::{Output, ReportFormat, progress};
use crate::status::{Result, Status};
use crate::target::Place;
use crate::writing::NewFolders;
use clap::builder::RangedU64ValueParser;
use serde_json::json;
use std::path::PathBuf;

/// Cut a segment into pieces for separate disks or buckets, some of which may then be lost
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  durans split words.set --parts 4 -o pieces
  durans contains pieces/words.set.1of4 aardvark --with pieces/words.set.[23]of4")]
pub struct Args {
    #[command(flatten)]
    place: Place,

    /// How many pieces to cut
    #[arg(long, value_name = "N", value_parser = parts_parser())]
    parts: usize,

    /// The folder or URL to write the pieces to
    #[arg(short, long, value_name = "DIR", value_parser = super::written_path())]
    output: PathBuf,

    #[command(flatten)]
    mode: Mode,

    #[command(flatten)]
    report: ReportFormat,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        if self.place.is_store() {
            return Err(self.place.wrong_kind("split", "a segment"));
        }
        let segment = self.place.segment_to_copy(self.mode)?;
        let _folders = NewFolders::up_to(&self.output);
        let pieces = segment.split(self.parts, &self.output, &progress::bar())?;
        let may_go = segment.spare_pieces(self.parts);
        if self.report.json {
            let pieces: Vec<_> = pieces.iter().map(|piece| piece.to_string_lossy()).collect();
            out.json(&json!({ "pieces": pieces, "parts": self.parts, "spare_pieces": may_go }))?;
        } else {
            pieces.iter().try_for_each(|piece| out.line(piece.display()))?;
            out.line(format!("Of these {} pieces, {}.", self.parts, what_may_go(may_go)))?;
        }
        Ok(Status::Done)
    }
}

pub fn parts_parser() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(2..=256)
}

pub fn what_may_go(pieces: usize) -> String {
    match pieces {
        0 => "none may be lost".into(),
        _ => format!("any {pieces} may be lost"),
    }
}
