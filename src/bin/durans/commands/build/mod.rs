//! `durans build`.

use super::{inspect, profile_parser};
use crate::input::{Input, ValueOptions};
use crate::output::units::{count, parse_probability, parse_size};
use crate::output::{Output, ReportFormat, progress, warn};
use crate::overwrite;
use crate::status::{Failure, Result, Status};
use durans::report::Built;
use durans::{BuildOptions, Profile, Segment, SetBuilder, TableBuilder};
use std::path::{Path, PathBuf};

/// Build a set or a table from a key list, CSV, TSV or JSON Lines
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans build words.txt -o words.set
  durans build hashes.txt -o hashes.set --keyless --error 1e-9
  durans build oui.csv -o oui.table --key Assignment --value 'Organization Name'")]
pub struct Args {
    /// One key a line, or columns with --key; - is standard input
    input: PathBuf,

    /// The file or URL to write, whole or not at all
    #[arg(short, long, value_name = "FILE", value_parser = super::written_path())]
    output: PathBuf,

    /// Leave the keys out: the set is smaller, answers `likely` for a member, and has no scan
    #[arg(long, conflicts_with = "value")]
    keyless: bool,

    /// The chance of `likely` for a non-member [default: 2^-32 if keyless, 2^-16 for a set]
    #[arg(long, value_name = "E", value_parser = parse_probability)]
    error: Option<f64>,

    /// How much size to spend on surviving damage
    #[arg(long, value_name = "P", value_parser = profile_parser(), default_value = "standard")]
    profile: Profile,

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

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        overwrite::spare_inputs(&self.output, [&*self.input])?;
        overwrite::spare_store(&self.output)?;
        let earlier = self.output.is_file().then(|| Segment::open(&self.output).ok()).flatten();
        let earlier = earlier.map(|segment| segment.info()).filter(|info| info.keys > 0);
        let mut input = Input::open(&self.input, &self.reading.merged(), Some("reading"))?;
        let Built { info, duplicates, .. } =
            build(&mut input, &self.output, self.options(), self.keyless, |_| ())?;
        if info.keys == 0 {
            let emptied = earlier.map_or(String::new(), |earlier| {
                let (output, keys) = (self.output.display(), count(earlier.keys, "key"));
                format!(", so {output} is empty now; it had {keys}")
            });
            warn(format!("{} holds no keys{emptied}", input.name()));
        }
        if self.report.json {
            let mut report = inspect::segment_json(&self.output, &info);
            report["duplicates"] = duplicates.into();
            out.json(&report)?;
        } else {
            let summary = inspect::summary(&self.output, &info);
            out.line(summary + &duplicates_note(duplicates, input.has_values()))?;
        }
        Ok(Status::Done)
    }

    fn options(&self) -> BuildOptions {
        let options = BuildOptions::new().profile(self.profile);
        let options = self.error.into_iter().fold(options, BuildOptions::error);
        let options = self.seed.into_iter().fold(options, BuildOptions::seed);
        let options = self.memory.into_iter().fold(options, BuildOptions::memory);
        self.scratch.iter().fold(options, BuildOptions::scratch_dir)
    }
}

/// Writes all of `input` to `path`: a table if it has values, or else a set, whose keys
/// `on_member` sees.
pub fn build(
    input: &mut Input,
    path: &Path,
    options: BuildOptions,
    keyless: bool,
    mut on_member: impl FnMut(&[u8]),
) -> Result<Built> {
    let options = options.keyless(keyless).progress(progress::bar());
    if !input.has_values() {
        let mut builder = SetBuilder::with_options(path, options);
        while let Some(record) = input.read()? {
            builder.insert(&record.key)?;
            on_member(&record.key);
        }
        return Ok(builder.finish()?);
    }
    if keyless {
        return Err(Failure::new(format!(
            "{} has values, which a keyless set cannot hold",
            input.name()
        )));
    }
    let mut builder = TableBuilder::with_options(path, options);
    while let Some(record) = input.read()? {
        builder.insert(&record.key, &record.value)?;
    }
    Ok(builder.finish()?)
}

/// The end of a report's line, if any key came more than once.
pub fn duplicates_note(duplicates: u64, has_values: bool) -> String {
    let rule = if has_values { ": the last value of each key is kept" } else { "" };
    match duplicates {
        0 => String::new(),
        _ => format!(" ({}{rule})", count(duplicates, "duplicate")),
    }
}
