//! `durans build`.

mod builder;
mod filters;
mod source;

pub use builder::{Builder, Shape};

use super::{inspect, profile_parser};
use crate::input::{Options, Room, ValueOptions, name_of};
use crate::output::units::{count, number, parse_probability, parse_size};
use crate::output::{Output, ReportFormat, warn};
use crate::spelling::review_key_type;
use crate::status::{Failure, Result, Status};
use crate::{overwrite, scratch};
use durans::report::{Built, Info};
use durans::{BuildOptions, Profile, Segment};
use filters::{Filters, Keep};
use source::{Source, stored};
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

    /// Fail, and leave FILE as it is, if it would have fewer keys
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    min_keys: u64,

    /// Leave the keys out: the set is smaller, answers `likely` for a member, and has no scan
    #[arg(long, conflicts_with = "values")]
    keyless: bool,

    /// The chance of `likely` for a non-member [default: 2^-32 if keyless, 2^-16 for a set]
    #[arg(long, value_name = "E", value_parser = parse_probability)]
    error: Option<f64>,

    /// How much size to spend on surviving damage [default: standard, or FILE's if it is an INPUT]
    #[arg(long, value_name = "P", value_parser = profile_parser())]
    profile: Option<Profile>,

    /// The same input, options and seed give the same bytes [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// Sort in this much memory, and on disk past it [default: 256MiB]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<usize>,

    /// Where to sort on disk [default: beside FILE]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,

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

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let earlier = self.output.is_file().then(|| Segment::open(&self.output).ok()).flatten();
        let earlier = earlier.map(|segment| segment.info());
        let options = self.options(self.updated()?);
        let scratch = self.scratch.clone().unwrap_or_else(|| scratch::beside(&self.output));
        let reading = self.reading.merged(Room { scratch: Some(scratch), memory: self.memory });
        let mut filters = Filters::default();
        self.minus.iter().try_for_each(|list| filters.add(list, Keep::Others, &reading))?;
        self.intersect.iter().try_for_each(|list| filters.add(list, Keep::Members, &reading))?;
        let (builder, left_out) = self.fill(options, &reading, filters)?;
        let has_values = matches!(builder, Builder::Table(_));
        let Built { info, duplicates, .. } = builder.finish()?;
        if info.keys == 0 {
            self.warn_of_no_keys(earlier, &left_out);
        }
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

    /// Refuses an output that must not be replaced. An input may be only by a segment that keeps
    /// its keys, and is then described.
    fn updated(&self) -> Result<Option<Info>> {
        let lists = || self.minus.iter().chain(&self.intersect).map(PathBuf::as_path);
        let inputs = || self.inputs.iter().map(PathBuf::as_path);
        let is_stdin = |path: &&Path| *path == Path::new("-");
        if inputs().chain(lists()).filter(is_stdin).count() > 1 {
            return Err(Failure::new("standard input can be read only once"));
        }
        overwrite::spare_inputs(&self.output, lists().chain(inputs().filter(is_stdin)))?;
        overwrite::spare_store(&self.output)?;
        let Err(refusal) = overwrite::spare_inputs(&self.output, inputs()) else { return Ok(None) };
        match Segment::open(&self.output) {
            Ok(segment) if !self.keyless => Ok(Some(segment.info())),
            _ => Err(refusal),
        }
    }

    fn options(&self, updated: Option<Info>) -> BuildOptions {
        let profile = self.profile.or(updated.map(|info| info.profile)).unwrap_or_default();
        let options = BuildOptions::new().profile(profile).min_keys(self.min_keys);
        let options = self.error.into_iter().fold(options, BuildOptions::error);
        let options = self.seed.into_iter().fold(options, BuildOptions::seed);
        let options = self.memory.into_iter().fold(options, BuildOptions::memory);
        self.scratch.iter().fold(options, BuildOptions::scratch_dir)
    }

    /// Reads the inputs in order, so that of a key's values the last wins.
    fn fill(
        &self,
        options: BuildOptions,
        reading: &Options,
        filters: Filters,
    ) -> Result<(Builder, LeftOut)> {
        let start =
            |shape: &Shape| Builder::new(&self.output, options.clone(), self.keyless, shape);
        // The first input that has a row decides what is built, or else the first of all.
        let (mut builder, mut first, mut left_out) = (None, None::<Shape>, LeftOut::default());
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
            if is_empty && self.inputs.len() > 1 {
                warn(format!("{} holds no keys", shape.name));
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

    fn warn_of_no_keys(&self, earlier: Option<Info>, left_out: &LeftOut) {
        let cause = match &self.inputs[..] {
            [input] if left_out.removed == 0 => format!("{} holds no keys", name_of(input)),
            _ => "no keys are left".into(),
        };
        let emptied = earlier.filter(|info| info.keys > 0).map_or(String::new(), |earlier| {
            let (output, keys) = (self.output.display(), count(earlier.keys, "key"));
            format!(
                ", so {output} is empty now; it had {keys}, and --min-keys would have kept them"
            )
        });
        warn(cause + &emptied);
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
