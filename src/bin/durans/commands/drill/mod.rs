//! `durans drill`: puts the promises to the test, on real files.
//!
//! `subject` makes a healthy segment and questions with known answers, `promises` lists the damage
//! that it must survive, `damage` writes a damaged copy, `trial` queries and repairs that copy, and
//! `table` prints the result. `log` does the same for the log of a killed store.

mod damage;
mod log;
mod promises;
mod subject;
mod table;
mod trial;

use super::{inspect, profile_parser};
use crate::input::ValueOptions;
use crate::output::units::count;
use crate::output::{Output, ReportFormat};
use crate::scratch::Scratch;
use crate::status::{Failure, IoContext, Result, Status};
use crate::target::{ExpectedId, as_segment};
use durans::{BuildOptions, Profile};
use log::KilledStore;
use promises::Case;
use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::{Value, json};
use std::path::PathBuf;
use subject::{Question, Recipe, Subject};
use trial::Trial;

/// Build a set, damage copies of it in every way that is promised, query them, and repair them
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans drill
  durans drill /usr/share/dict/words --profile armored
  durans drill words.set --seed 7
  durans drill --log

INPUT is only read. The exit status is 3 if a promise breaks.")]
pub struct Args {
    /// A key list, columns with --key, or an existing segment [default: generated keys]
    input: Option<PathBuf>,

    /// Drill the log of a store that was killed after --count commits [default count: 10000]
    #[arg(long, conflicts_with_all = ["input", "keyless", "profile", "id"])]
    log: bool,

    /// How many keys to generate
    #[arg(long, value_name = "N", default_value_t = 1_050_000, conflicts_with = "input")]
    #[arg(default_value_if("log", "true", "10000"))]
    count: u64,

    /// The most members to ask each copy for; as many non-members are asked too
    #[arg(long, value_name = "N", default_value_t = 20_000, value_parser = clap::value_parser!(u32).range(1..))]
    queries: u32,

    /// Build a keyless set
    #[arg(long, conflicts_with = "values")]
    keyless: bool,

    /// The profile to build with [default: standard]
    #[arg(long, value_name = "P", value_parser = profile_parser())]
    profile: Option<Profile>,

    /// Repeat an earlier drill exactly [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// Where to keep the copies: three times the segment's size [default: the temporary folder]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,

    #[command(flatten)]
    expected: ExpectedId,

    #[command(flatten)]
    report: ReportFormat,

    #[command(flatten)]
    reading: ValueOptions,
}

/// What is drilled, as the report needs it.
struct Drill<'a> {
    what: String,
    /// The fields of the JSON report that say what it is.
    json: Value,
    questions: &'a [Question],
    cases: Vec<Case>,
    omissions: Option<String>,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        if let Some(folder) = self.input.as_ref().filter(|input| input.is_dir()) {
            return Err(Failure::at(folder, "this is a folder; drill one of its files"));
        }
        let seed = self.seed.unwrap_or_else(|| rand::random::<u32>().into());
        let mut rng = StdRng::seed_from_u64(seed);
        let parent = self.scratch.clone().unwrap_or_else(std::env::temp_dir);
        let scratch =
            Scratch::new(&parent, "drill").during("make a folder for the copies", &parent)?;
        if self.log {
            let store =
                KilledStore::new(scratch.path(), self.count, self.queries as usize, &mut rng)?;
            let drill = Drill {
                what: format!("the log of a store killed after {}", count(self.count, "commit")),
                json: json!({ "commits": self.count }),
                questions: &store.questions,
                cases: log::cases(),
                omissions: None,
            };
            return self.go_through(drill, seed, out, |case| store.trial(case, &mut rng));
        }
        let subject = self.subject(scratch.path(), seed, &mut rng)?;
        let info = subject.segment.info();
        let path = self.input.as_deref().unwrap_or("".as_ref());
        let drill = Drill {
            what: inspect::description(&info),
            json: json!({ "segment": inspect::segment_json(path, &info) }),
            questions: &subject.questions,
            cases: promises::cases(&info),
            omissions: promises::omissions(&info),
        };
        self.go_through(drill, seed, out, |case| Trial::run(case, &subject, &mut rng))
    }

    fn go_through(
        &self,
        mut drill: Drill,
        seed: u64,
        out: &mut Output,
        mut attempt: impl FnMut(Case) -> Result<Trial>,
    ) -> Result<Status> {
        if !self.report.json {
            table::print_head(&drill.what, drill.questions, seed, out)?;
        }
        let mut trials = Vec::new();
        for case in drill.cases {
            if out.is_closed() {
                break;
            }
            let trial = attempt(case)?;
            if !self.report.json {
                table::print_row(&trial, out)?;
            }
            trials.push(trial);
        }

        let is_kept = trials.iter().all(Trial::is_kept);
        if self.report.json {
            drill.json["seed"] = seed.to_string().into();
            drill.json["rows"] = trials.iter().map(table::row_json).collect();
            drill.json["kept"] = is_kept.into();
            out.json(&drill.json)?;
        } else {
            table::print_foot(drill.omissions, &trials, seed, out)?;
        }
        Ok(if is_kept { Status::Done } else { Status::Lost })
    }

    fn subject(&self, dir: &std::path::Path, seed: u64, rng: &mut StdRng) -> Result<Subject> {
        let options = BuildOptions::new().seed(seed).profile(self.profile.unwrap_or_default());
        let recipe = Recipe { dir, options, keyless: self.keyless, queries: self.queries as usize };
        let segment = self.input.as_ref().map(|it| as_segment(it, &self.expected.options()));
        let segment = segment.transpose()?.flatten();
        if segment.is_none() && self.expected.id.is_some() {
            return Err(Failure::new("--id is for an INPUT that is a segment"));
        }
        let Some(input) = &self.input else {
            return recipe.generate(self.count, rng);
        };
        match segment {
            None => recipe.read(input, &self.reading.merged(None), rng),
            Some(_) if self.keyless || self.profile.is_some() => Err(Failure::at(
                input,
                "this segment is built already, so --keyless and --profile do not apply",
            )),
            Some(segment) => recipe.copy(&segment, rng),
        }
    }
}
