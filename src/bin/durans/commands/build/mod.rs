//! `durans build`.

mod builder;
mod filters;
mod floor;
mod source;
mod spare;

pub use builder::{Builder, Shape};

use super::{inspect, profile_parser};
use crate::allow::Risk;
use crate::input::{Options, ValueOptions};
use crate::mode::{Mode, file_behind};
use crate::output::units::{count, number, parse_probability, parse_size};
use crate::output::{Output, ReportFormat};
use crate::spelling::review_key_type;
use crate::status::{Failure, Result, Status};
use crate::target::as_segment;
use crate::{overwrite, scratch};
use durans::report::Built;
use durans::{BuildOptions, Kind, OpenOptions, Profile, Segment};
use filters::{Filters, Keep};
use floor::Floor;
use source::{Source, stored};
use spare::Spare;
use std::path::{Path, PathBuf};

/// Build a set or a table from key lists, published lists, CSV, TSV, JSON Lines or other sets
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans build words.txt -o words.set
  durans build hosts.gz --format hosts --minus allowed.txt --min-keys 1000 -o blocked.set
  durans build blocked.set more.txt -o blocked.set
  durans build sums.txt --format hashes --key-type hex --keyless --error 1e-9 -o sums.set
  durans build oui.csv -o oui.table --key Assignment --value 'Organization Name'")]
pub struct Args {
    /// One key a line, columns with --key, or a set or a table; - is standard input
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,

    /// The file or URL to write, whole or not at all
    #[arg(short, long, value_name = "FILE", value_parser = super::written_path())]
    output: PathBuf,

    /// Leave out the keys of this list, set or table; may be repeated
    #[arg(long, value_name = "LIST")]
    minus: Vec<PathBuf>,

    /// Keep only the keys that this list, set or table has too; may be repeated
    #[arg(long, value_name = "LIST")]
    intersect: Vec<PathBuf>,

    /// Fail if FILE would have fewer keys [default: the inputs must have half of those it has]
    #[arg(long, value_name = "N")]
    min_keys: Option<u64>,

    /// Leave the keys out: the set is smaller, answers `likely` for a member, and has no scan
    #[arg(long, conflicts_with = "values")]
    keyless: bool,

    /// The chance of `likely` for a non-member [default: FILE's, or 2^-32 if keyless, or 2^-16]
    #[arg(long, value_name = "E", value_parser = parse_probability)]
    error: Option<f64>,

    /// How much size to spend on surviving damage [default: FILE's, or standard]
    #[arg(long, value_name = "P", value_parser = profile_parser())]
    profile: Option<Profile>,

    /// The same input, profile, error and seed give the same bytes [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// Sort in this much memory, and on disk past it [default: 256MiB]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<usize>,

    /// Where to sort on disk [default: beside FILE]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,

    #[command(flatten)]
    mode: Mode,

    #[command(flatten)]
    report: ReportFormat,

    #[command(flatten)]
    reading: ValueOptions,
}

/// What was read, and is not in the result.
#[derive(Default)]
struct LeftOut {
    /// The rows that `--minus` and `--intersect` took out.
    removed: u64,
    skipped_rules: u64,
}

/// What a build has settled before it reads its inputs.
struct Terms {
    options: BuildOptions,
    keyless: bool,
    floor: Floor,
    /// The kind of the file that is replaced, which must not change.
    kind: Option<Kind>,
    /// That file is one of the inputs.
    is_update: bool,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let terms = self.terms()?;
        let scratch = self.scratch.clone().unwrap_or_else(|| scratch::beside(&self.output));
        let reading = self.reading.merged(self.memory);
        let spare = Spare::new(scratch, self.memory);
        let mut filters = Filters::new(&spare, terms.floor);
        self.minus.iter().try_for_each(|list| filters.add(list, Keep::Others, &reading))?;
        self.intersect.iter().try_for_each(|list| filters.add(list, Keep::Members, &reading))?;
        let (builder, left_out) = self.fill(&terms, &reading, &mut filters)?;
        let has_values = matches!(builder, Builder::Table(_));
        let Built { info, duplicates, .. } = builder
            .finish_if(|keys| terms.floor.check(&self.output, keys, || filters.count_removed()))?;
        if self.report.json {
            let mut report = inspect::segment_json(&self.output, &info);
            report["duplicates"] = duplicates.into();
            report["removed"] = left_out.removed.into();
            report["skipped_rules"] = left_out.skipped_rules.into();
            out.json(&report)?;
        } else {
            let mut line =
                inspect::summary(&self.output, &info) + &duplicates_note(duplicates, has_values);
            if !self.minus.is_empty() || !self.intersect.is_empty() {
                line += &format!(", with {} removed", number(left_out.removed));
            }
            out.line(line)?;
        }
        Ok(Status::Done)
    }

    /// The flags, and for those that are not given what the file that is replaced has.
    fn terms(&self) -> Result<Terms> {
        let is_update = self.is_update()?;
        let options = BuildOptions::new().lock(&self.output)?;
        let earlier = overwrite::earlier_segment(&self.output)?;
        let info = earlier.as_ref().map(Segment::info);
        let kind = info.as_ref().map(|info| info.kind);
        // The error, and being keyless, belong to one kind of file.
        let same_kind = earlier.as_ref().filter(|_| !Risk::Replace.is_allowed());
        let options = same_kind.into_iter().fold(options, BuildOptions::like);
        let options = self.profile.into_iter().fold(options, BuildOptions::profile);
        let options = self.error.into_iter().fold(options, BuildOptions::error);
        let options = self.seed.into_iter().fold(options, BuildOptions::seed);
        let options = self.memory.into_iter().fold(options, BuildOptions::memory);
        let options = self.mode.bits.into_iter().fold(options, BuildOptions::mode);
        let options = self.sources()?.into_iter().fold(options, BuildOptions::source);
        Ok(Terms {
            options: self.scratch.iter().fold(options, BuildOptions::scratch_dir),
            keyless: self.keyless || same_kind.is_some() && kind == Some(Kind::KeylessSet),
            floor: self.min_keys.map_or(Floor::HalfOf(info.map_or(0, |it| it.keys)), Floor::Stated),
            kind,
            is_update,
        })
    }

    /// The files whose keys go into the output, and that it must not be more open than. Text does
    /// not narrow an output that exists, since a download often lies in a private temporary file.
    fn sources(&self) -> Result<Vec<&Path>> {
        let mut sources = Vec::new();
        for path in self.inputs.iter().chain(&self.intersect) {
            if overwrite::is_same_file(path, &self.output) {
                continue;
            } else if let Some(file) = file_behind(path).filter(|_| !self.output.exists()) {
                sources.push(file);
            } else if as_segment(path, &OpenOptions::new())?.is_some() {
                sources.push(path);
            }
        }
        Ok(sources)
    }

    /// Whether the output is one of the inputs. It may be only if it is a segment, and the result
    /// keeps its keys.
    fn is_update(&self) -> Result<bool> {
        let lists = || self.minus.iter().chain(&self.intersect).map(PathBuf::as_path);
        let inputs = || self.inputs.iter().map(PathBuf::as_path);
        let is_stdin = |path: &&Path| *path == Path::new("-");
        if inputs().chain(lists()).filter(is_stdin).count() > 1 {
            return Err(Failure::new("standard input can be read only once"));
        }
        overwrite::spare_inputs(&self.output, lists().chain(inputs().filter(is_stdin)))?;
        overwrite::spare_store(&self.output)?;
        let Err(refusal) = overwrite::spare_inputs(&self.output, inputs()) else {
            return Ok(false);
        };
        match Segment::open(&self.output) {
            Ok(_) if !self.keyless => Ok(true),
            _ => Err(refusal),
        }
    }

    /// Starts the output, as inputs of this shape call for.
    fn start(&self, terms: &Terms, shape: &Shape) -> Result<Builder> {
        let kind = match (shape.has_values, terms.keyless) {
            (true, _) => Kind::Table,
            (false, true) => Kind::KeylessSet,
            (false, false) => Kind::Set,
        };
        if let Some(earlier) = terms.kind.filter(|&earlier| earlier != kind) {
            let [earlier, kind] = [earlier, kind].map(|kind| inspect::kind_names(kind).0);
            let path = self.output.display();
            Risk::Replace
                .refuse(format!("{path}: it is a {earlier}, and the result would be a {kind}"))?;
        }
        Builder::new(&self.output, terms.options.clone(), terms.keyless, shape)
    }

    /// Reads the inputs in order, so that of a key's values the last wins.
    fn fill(
        &self,
        terms: &Terms,
        reading: &Options,
        filters: &mut Filters,
    ) -> Result<(Builder, LeftOut)> {
        let start = |shape: &Shape| self.start(terms, shape);
        // The first input that has a row decides what is built, or else the first of all.
        let mut builder = None;
        let mut first = None::<Shape>;
        let mut left_out = LeftOut::default();
        for path in &self.inputs {
            let mut source = self.open(path, reading)?;
            let (shape, mut is_empty) = (source.shape(), true);
            while let Some((key, value)) = source.read()? {
                let builder = match &mut builder {
                    Some(builder) => builder,
                    none => none.insert(start(first.insert(shape.clone()))?),
                };
                if std::mem::take(&mut is_empty) {
                    first.iter().try_for_each(|first| first.require_alike(&shape))?;
                }
                match filters.keeps(key)? {
                    true => builder.insert(key, value)?,
                    false => left_out.removed += 1,
                }
            }
            if is_empty && !terms.is_update {
                terms.floor.allow_empty(&shape.name)?;
            }
            left_out.skipped_rules += source.skipped_rules();
            first.get_or_insert(shape);
        }
        Ok((builder.map_or_else(|| start(&first.expect("an input is required")), Ok)?, left_out))
    }

    fn open(&self, path: &Path, reading: &Options) -> Result<Source> {
        let Some(data) = stored(path, reading)? else { return Source::text(path, reading) };
        // Its keys are copied as they are, whatever the flags say.
        let is_alone = self.inputs.len() + self.minus.len() + self.intersect.len() == 1;
        if !is_alone || reading.key_type() != Default::default() {
            review_key_type(path, &data, reading.key_type());
        }
        Source::of(path, &data)
    }
}

/// The end of a report's line, if any key came more than once.
pub fn duplicates_note(duplicates: u64, has_values: bool) -> String {
    let rule = if has_values { ": the last value of each key is kept" } else { "" };
    match duplicates {
        0 => String::new(),
        _ => format!(" ({}{rule})", count(duplicates, "duplicate")),
    }
}
