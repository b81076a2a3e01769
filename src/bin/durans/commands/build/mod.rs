//! `durans build`.

mod builder;
mod filters;
mod floor;
mod lines;
mod source;
mod spare;
mod typing;

pub use builder::{Builder, Shape};
pub use typing::Typing;

use super::{inspect, profile_parser};
use crate::allow::Risk;
use crate::input::{Options, Origin, Skipped, ValueOptions, name_of};
use crate::mode::{Mode, file_behind};
use crate::output::units::{count, number, parse_probability, parse_size};
use crate::output::{Output, ReportFormat};
use crate::status::{Failure, Result, Status};
use crate::target::as_segment;
use crate::{overwrite, scratch};
use durans::report::Built;
use durans::{BuildOptions, Error, KeyType, Kind, OpenOptions, Profile, Segment};
use floor::Floor;
use lines::Lines;
use source::Source;
use spare::Spare;
use std::path::{Path, PathBuf};

/// Build a set or a table from key lists, published lists, CSV, TSV, JSON Lines or other sets
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans build words.txt -o words.set
  durans build hosts.gz rules.txt --minus allowed.txt -o blocked.set
  durans build blocked.set more.txt -o blocked.set
  durans build geo.csv --key first --range-end last --value country -o geo.table
  durans build sums.txt --keyless --error 1e-9 -o sums.set
  durans build oui.csv -o oui.table --key Assignment --value 'Organization Name'")]
pub struct Args {
    /// One key a line, columns with --key, or a set or a table; - is standard input
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,

    /// The file or URL to write, whole or not at all
    #[arg(short, long, value_name = "FILE", value_parser = super::written_path())]
    output: PathBuf,

    /// Each row is a range of addresses, from --key through this column
    #[arg(long, value_name = "COL", requires = "key")]
    range_end: Option<String>,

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

/// A build that has read its inputs.
struct Filled {
    builder: Builder,
    skipped: Skipped,
    /// Kept only for a table of addresses, whose rows may turn out to overlap.
    lines: Lines,
}

/// Why a build was not finished.
enum Unfinished {
    Failed(Error),
    TooFew(Failure),
}

impl From<Error> for Unfinished {
    fn from(error: Error) -> Unfinished {
        Unfinished::Failed(error)
    }
}

/// What a build has settled before it reads its inputs.
struct Terms {
    options: BuildOptions,
    keyless: bool,
    floor: Floor,
    /// The kind of the file that is replaced, which must not change.
    kind: Option<Kind>,
    /// The type of that file's keys, which holds unless a flag names another.
    key_type: Option<KeyType>,
    /// That file is one of the inputs.
    is_update: bool,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let scratch = self.scratch.clone().unwrap_or_else(|| scratch::beside(&self.output));
        let spare = Spare::new(scratch, self.memory);
        let mut terms = self.terms()?;
        let reading =
            Options { range_end: self.range_end.clone(), ..self.reading.merged(self.memory) };
        let mut inputs = Vec::from_iter(self.inputs.iter().map(|path| Origin::new(path)));
        let earlier = terms.key_type.map(|key_type| (&*self.output, key_type));
        let typing = Typing::settle(&mut inputs, &reading, earlier)?;
        terms.options = terms.options.key_type(typing.key_type);
        for path in &self.minus {
            terms.options = terms.options.minus(&filters::open(path, &typing, &reading, &spare)?);
        }
        for path in &self.intersect {
            let list = filters::open(path, &typing, &reading, &spare)?;
            if list.info().keys == 0 {
                terms.floor.allow_empty(&name_of(path))?;
            }
            terms.options = terms.options.intersect(&list);
        }
        let Filled { builder, skipped, lines } = self.fill(inputs, &terms, &typing, &reading)?;
        let has_values = matches!(builder, Builder::Table(_));
        let built = builder.finish_if(|counts| {
            terms.floor.check(&self.output, counts).map_err(Unfinished::TooFew)
        });
        let Built { info, duplicates, removed, .. } =
            built.map_err(|unfinished| match unfinished {
                Unfinished::Failed(ref error @ Error::Overlap { places, .. }) => {
                    let [first, second] = places.map(|place| lines.describe(place));
                    Failure::new(format!(
                        "{first}, and {second}: {error}, so neither is the narrower"
                    ))
                }
                Unfinished::Failed(error) => error.into(),
                Unfinished::TooFew(failure) => failure,
            })?;
        if self.report.json {
            let mut report = inspect::segment_json(&self.output, &info);
            report["duplicates"] = duplicates.into();
            report["removed"] = removed.into();
            skipped.describe(&mut report);
            out.json(&report)?;
        } else {
            let mut line =
                inspect::summary(&self.output, &info) + &duplicates_note(duplicates, has_values);
            if !self.minus.is_empty() || !self.intersect.is_empty() {
                line += &format!(", with {} removed", number(removed));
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
            key_type: same_kind.map(|segment| segment.info().key_type),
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
        inputs: Vec<Origin>,
        terms: &Terms,
        typing: &Typing,
        reading: &Options,
    ) -> Result<Filled> {
        // The first input that has a row decides what is built, or else the first of all.
        let mut builder = None::<Builder>;
        let mut first = None::<Shape>;
        let mut skipped = Skipped::default();
        let mut lines = Lines::default();
        for origin in inputs {
            let mut source = Source::open(origin, typing, reading)?;
            let shape = source.shape();
            let may_overlap = shape.has_values && typing.key_type == KeyType::Ip;
            lines.start_input(&shape.name);
            if source.is_at_end()? {
                if !terms.is_update {
                    terms.floor.allow_empty(&shape.name)?;
                }
            } else {
                let builder = match &mut builder {
                    Some(builder) => builder,
                    none => none.insert(self.start(terms, first.insert(shape.clone()))?),
                };
                first.iter().try_for_each(|first| first.require_alike(&shape))?;
                builder.next_list();
                while let Some(line) = source.take(|key, value| builder.insert(key, value))? {
                    if may_overlap {
                        lines.add(line);
                    }
                }
            }
            skipped.add(source.skipped());
            first.get_or_insert(shape);
        }
        let builder =
            builder.map_or_else(|| self.start(terms, &first.expect("an input is required")), Ok)?;
        Ok(Filled { builder, skipped, lines })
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
