//! `durans repair`.

use super::inspect;
use crate::allow::Risk;
use crate::data::Data;
use crate::health::Health;
use crate::loss::Loss;
use crate::mode::Mode;
use crate::output::{Output, ReportFormat, progress, warn_of};
use crate::status::{Failure, Result, Status};
use crate::target::Place;
use crate::writing::NewFolders;
use crate::{advice, overwrite};
use durans::{Discard, Kind, Segment, Store};
use serde_json::json;
use std::path::{Path, PathBuf};

/// Mend a segment or a store. It is safe to interrupt, and never makes a file worse
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("giving_up"), mut_arg("bits", |mode| mode.requires("output")), after_help = "\
Examples:
  durans repair words.set
  durans repair a/words.set --with b/words.set -o words.set      Join copies or pieces
  durans repair p1 --with p2 p4 --piece 3/4 -o p3                Write a missing piece again
  durans repair ruined.table --rescue -o rest.table              Keep what is readable")]
pub struct Args {
    #[command(flatten)]
    place: Place,

    /// Write the result here, and leave PATH as it is
    #[arg(short, long, value_name = "OUT", value_parser = super::written_path())]
    output: Option<PathBuf>,

    /// Write only piece I of the N that `split` cuts, counting from 1
    #[arg(long, value_name = "I/N", value_parser = parse_piece, requires = "output", conflicts_with = "giving_up")]
    piece: Option<(usize, usize)>,

    /// Past recovery: write all that is readable to OUT, and list what is not
    #[arg(long, requires = "output", group = "giving_up")]
    rescue: bool,

    /// Past recovery, in a store: make the unreadable keys absent for good, and list them
    #[arg(long, group = "giving_up")]
    discard: bool,

    /// With --rescue or --discard, in a store: let older or deleted values of lost keys come back
    #[arg(long, requires = "giving_up")]
    keep_older: bool,

    #[command(flatten)]
    mode: Mode,

    #[command(flatten)]
    report: ReportFormat,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let mut discarded_older = 0;
        let health =
            if self.place.is_store() { self.store(&mut discarded_older) } else { self.segment() };
        let health = health?;
        let found = health.status();
        let leaves_store = self.place.is_store() && self.output.is_some();
        let damaged_links = if leaves_store { &[] } else { &health.damaged_links[..] };
        if self.report.json {
            let mut report = health.json();
            report["repaired"] = json!(found == Status::Negative);
            let has_discarded = self.place.is_store() && (self.discard || self.rescue);
            report["discarded"] = json!(found == Status::Lost && has_discarded);
            report["output"] = json!(self.output.as_deref().map(Path::to_string_lossy));
            report["discarded_older"] = json!(discarded_older);
            report["damaged_links"] = damaged_links.iter().map(|it| it.to_string_lossy()).collect();
            out.json(&report)?;
        } else {
            health.print(out)?;
            if discarded_older > 0 {
                out.line(format!("Older records dropped with the lost ones: {discarded_older}."))?;
            }
            out.line(self.conclusion(found))?;
            for path in damaged_links {
                let path = path.display();
                out.line(format!("{path} had other hard links, and those still have the damage."))?;
            }
            if found == Status::Lost && !self.rescue && !self.discard {
                health.advice.iter().try_for_each(|line| out.line(line))?;
            }
        }
        Ok(if found == Status::Lost { Status::Lost } else { Status::Done })
    }

    fn segment(&self) -> Result<Health> {
        let segment = self.place.segment_to_copy(self.mode)?;
        if self.discard || self.keep_older {
            let flag = if self.discard { "--discard" } else { "--keep-older" };
            let advice = "to get out what is still readable, give --rescue -o NEW";
            return Err(self.place.wrong_kind(flag, "a store").advise(advice));
        }
        if let Some(output) = &self.output {
            self.check_output(output, &segment)?;
            self.spare_earlier(output, &segment)?;
        }
        let bar = progress::bar();
        let report = match (&self.output, self.piece) {
            (None, _) => segment.repair(&bar),
            (Some(output), Some((index, parts))) => segment.write_piece(index, parts, output, &bar),
            (Some(output), None) if self.rescue => segment.rescue_to(output, &bar),
            (Some(output), None) => segment.repair_to(output, &bar),
        };
        let report = report.map_err(|error| {
            let report = error.is_data_loss().then(|| segment.verify(&bar).ok()).flatten();
            advised(error, report.map(|report| advice::for_segment(&self.place, &segment, &report)))
        })?;
        let mut health = Health::of_segment(&self.place, &segment, report);
        if let (Some(output), Status::Lost) = (&self.output, health.status()) {
            health.losses = gaps(output)?;
            if health.losses.is_empty() {
                warn_of(output, "every record reads, but the whole could not be confirmed");
            }
        }
        Ok(health)
    }

    fn check_output(&self, output: &Path, segment: &Segment) -> Result<()> {
        if !self.rescue && self.piece.is_none() {
            return overwrite::spare_store_unless_restoring(output, segment);
        }
        // A piece or a rescue holds less than its sources, so it may take the place of none but
        // that very piece.
        let pieces = segment.pieces();
        let same = self.piece.filter(|&(_, parts)| parts == pieces.len());
        let same = same.and_then(|(number, _)| pieces[number - 1].path.as_deref());
        overwrite::spare_inputs(output, self.place.sources().filter(|&path| Some(path) != same))?;
        overwrite::spare_store(output)
    }

    /// Refuses an output that holds anything but this segment, or that holds another of its pieces.
    fn spare_earlier(&self, output: &Path, segment: &Segment) -> Result<()> {
        // A source that does not open alone is a copy which is to be mended.
        let is_source = self.place.sources().any(|source| overwrite::is_same_file(source, output));
        let earlier = match is_source {
            true => Segment::open(output).ok(),
            false => overwrite::earlier_segment(output)?,
        };
        let Some(earlier) = earlier else { return Ok(()) };
        let path = output.display();
        if earlier.info().id != segment.info().id {
            let other = inspect::description(&earlier.info());
            return Risk::Replace.refuse(format!("{path}: it holds another segment, {other}"));
        }
        let pieces = earlier.pieces();
        let held = pieces.iter().find(|it| it.path.is_some()).map(|it| (it.number, pieces.len()));
        match held.zip(self.piece).filter(|_| !is_source) {
            Some((held @ (number, parts), piece)) if held != piece => {
                Risk::Replace.refuse(format!("{path}: it holds piece {number} of {parts}"))
            }
            _ => Ok(()),
        }
    }

    fn store(&self, discarded_older: &mut u64) -> Result<Health> {
        if self.piece.is_some() {
            return Err(self.place.wrong_kind("--piece", "a segment"));
        }
        let discard = match (self.rescue || self.discard, self.keep_older) {
            (false, _) => Discard::Nothing,
            (true, false) => Discard::Unreadable,
            (true, true) => Discard::KeepOlder,
        };
        let path = &self.place.path;
        let options = self.mode.for_store(self.place.store_options()?);
        let bar = progress::bar();
        let _folders = self.output.as_deref().map(NewFolders::up_to);
        let report = match &self.output {
            Some(output) => Store::repair_to(path, output, &options, discard, &bar),
            None => Store::repair(path, &options, discard, &bar),
        };
        let report = report.map_err(|error| {
            let is_open_to_advice = error.is_data_loss() && discard == Discard::Nothing;
            let report =
                is_open_to_advice.then(|| Store::verify(path, &options, &bar).ok()).flatten();
            advised(error, report.map(|report| advice::for_store(path, &report)))
        })?;
        *discarded_older = report.discarded_older;
        Ok(Health::of_store(path, report))
    }

    fn conclusion(&self, found: Status) -> String {
        let output = self.output.as_deref().map(Path::display);
        match (found, output, self.piece) {
            (_, Some(output), Some((index, parts))) => {
                format!("Wrote piece {index} of {parts} to {output}.")
            }
            (Status::Lost, Some(output), _) => format!("Wrote all that is readable to {output}."),
            (_, Some(output), _) => format!("Wrote a clean copy to {output}."),
            (Status::Done, ..) => "Nothing to repair.".into(),
            (Status::Lost, ..) if self.discard => {
                "Discarded what is lost, and repaired the rest.".into()
            }
            (Status::Lost, ..) => "Repaired the rest. Lost keys stay errors.".into(),
            _ => "Repaired.".into(),
        }
    }
}

fn advised(error: durans::Error, advice: Option<Vec<String>>) -> Failure {
    let Failure { status, message } = error.into();
    let advice = advice.map_or(String::new(), |lines| format!(". {}", lines.join(" ")));
    Failure { status, message: message + &advice }
}

/// The ranges of keys that a rescued segment cannot read.
fn gaps(path: &Path) -> Result<Vec<Loss>> {
    let segment = Segment::open(path)?;
    if segment.info().kind == Kind::KeylessSet {
        return Ok(vec![Loss::of_blocks(path)]);
    }
    let data = Data::of(segment)?;
    let mut scan = data.iter();
    let mut gaps = Vec::new();
    while let Some(entry) = scan.next_ref() {
        match entry {
            Ok(_) => {}
            Err(durans::Error::Gap { after, before, .. }) => {
                gaps.push(Loss::of_gap(path, after, before));
            }
            Err(error) => return Err(error.into()),
        }
    }
    Ok(gaps)
}

fn parse_piece(text: &str) -> Result<(usize, usize), String> {
    let piece =
        text.split_once('/').and_then(|(index, parts)| index.parse().ok().zip(parts.parse().ok()));
    let piece = piece.filter(|&(index, parts)| (1..=parts).contains(&index));
    piece.ok_or_else(|| "give the piece and the number of pieces, such as 3/4".into())
}
