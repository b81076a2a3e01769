//! `durans import`.

use super::build::duplicates_note;
use super::profile_parser;
use crate::allow::Risk;
use crate::escape::quoted;
use crate::input::{Input, Origin, Sample, Skipped, ValueOptions};
use crate::mode::Mode;
use crate::output::units::count;
use crate::output::{Output, ReportFormat, progress};
use crate::status::{Failure, Result, Status};
use crate::target::{KeyspaceName, Memory};
use crate::writing::write_to;
use durans::{Ingestion, KeyType, Keyspace, Profile};
use serde_json::json;
use std::path::PathBuf;

/// Load a file into a store: all of it, or on any error none
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans import data oui.csv --key Assignment --value 'Organization Name'
  durans import data blocked.txt --keyspace blocked      Keys alone, with empty values
  durans import data users.jsonl --key id --record       Each whole object as the value")]
pub struct Args {
    /// The store's folder, which is created if need be
    #[arg(value_parser = super::written_path())]
    dir: PathBuf,

    /// One key a line, or columns with --key; - is standard input
    input: PathBuf,

    #[command(flatten)]
    keyspace: KeyspaceName,

    /// The profile of the store's new segments from now on [default: unchanged, or standard]
    #[arg(long, value_name = "P", value_parser = profile_parser())]
    profile: Option<Profile>,

    #[command(flatten)]
    memory: Memory,

    #[command(flatten)]
    mode: Mode,

    #[command(flatten)]
    report: ReportFormat,

    #[command(flatten)]
    reading: ValueOptions,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let mut reading = self.reading.merged(self.memory.bytes);
        reading.check()?;
        let mut origin = Origin::new(&self.input);
        let sample = Sample::of(&mut origin, &reading)?;
        let name = self.keyspace.get();
        let options = self.memory.store_options();
        let options = self.mode.for_store_from(Some(&self.input), options);
        let Loaded { keys, duplicates, has_values, skipped } =
            write_to(&self.dir, name, &options, |keyspace| {
                let stated = reading.stated();
                let key_type = stated.type_for(keyspace, sample.first_hash().as_deref())?;
                reading.spelling = Some(stated.spelling(&self.dir, key_type)?);
                reading.recognised =
                    (key_type == KeyType::Domain).then(|| sample.format_of_domains());
                if key_type == KeyType::Text && stated.name.is_none() && !reading.raw {
                    sample.mention_type();
                }
                load(
                    Input::open(origin, &reading, Some("reading"))?,
                    keyspace,
                    key_type,
                    self.profile,
                )
            })?;
        if self.report.json {
            let path = self.dir.to_string_lossy();
            let mut report = json!({
                "path": path,
                "keyspace": name,
                "keys": keys,
                "duplicates": duplicates,
            });
            skipped.describe(&mut report);
            out.json(&report)?;
        } else {
            let note = duplicates_note(duplicates, has_values);
            let dir = self.dir.display();
            let keys = count(keys, "key");
            let name = quoted(name);
            out.line(format!("{dir}: imported {keys} into keyspace {name}{note}"))?;
        }
        Ok(Status::Done)
    }
}

struct Loaded {
    keys: u64,
    /// The rows that repeat a key.
    duplicates: u64,
    has_values: bool,
    skipped: Skipped,
}

fn load(
    mut input: Input,
    keyspace: &Keyspace,
    key_type: KeyType,
    profile: Option<Profile>,
) -> Result<Loaded> {
    let name = input.name().to_owned();
    let has_values = input.has_values();
    let spares_values =
        !has_values && !Risk::Blanking.is_allowed() && !keyspace.is_empty().unwrap_or(false);
    let mut ingestion =
        profile.into_iter().fold(keyspace.ingest()?.key_type(key_type)?, Ingestion::profile);
    let mut rows = 0;
    let mut old = Vec::new();
    while let Some(record) = input.read()? {
        if let Err(error) = ingestion.put(&record.key, &record.value) {
            return Err(input.refusal(error));
        }
        let unreadable = |error| Failure::from(error).advise(Risk::Blanking.advice());
        if spares_values
            && keyspace.get_into(key_type.exact(&record.key)?, &mut old).map_err(unreadable)?
            && !old.is_empty()
        {
            Risk::Blanking.refuse(format!(
                "{name}: line {}: this key has a value in the store, and is read without one; name a \
                 column of values with --value",
                record.line
            ))?;
        }
        rows += 1;
    }
    if rows == 0 {
        Risk::Empty.refuse(format!("{name} holds no keys, like a download that has failed"))?;
    }
    let duplicates = ingestion.finish(&progress::bar())?;
    Ok(Loaded { keys: rows - duplicates, duplicates, has_values, skipped: input.skipped() })
}
