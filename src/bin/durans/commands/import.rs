//! `durans import`.

use super::build::duplicates_note;
use super::profile_parser;
use crate::escape::quoted;
use crate::input::{Input, Room, ValueOptions};
use crate::output::units::count;
use crate::output::{Output, ReportFormat, progress, warn};
use crate::scratch;
use crate::status::{Result, Status};
use crate::target::{KeyspaceName, Memory, close_store, open_existing_store, open_store};
use durans::{Profile, Store, StoreOptions};
use serde_json::json;
use std::fs;
use std::path::{Path, PathBuf};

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
    report: ReportFormat,

    #[command(flatten)]
    reading: ValueOptions,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let room = Room { scratch: Some(scratch::beside(&self.dir)), memory: self.memory.bytes };
        let mut input = Input::open(&self.input, &self.reading.merged(room), Some("reading"))?;
        let name = self.keyspace.get();
        let new_folders: Vec<&Path> =
            self.dir.ancestors().take_while(|dir| !dir.exists()).collect();
        let options =
            self.profile.into_iter().fold(self.memory.store_options(), StoreOptions::profile);
        let (store, is_new_store) = match open_existing_store(&self.dir, &options)? {
            Some(store) => (store, false),
            None => (open_store(&self.dir, &options)?, true),
        };
        let is_new_keyspace = !store.keyspace_names().iter().any(|known| known == name);
        let Loaded { rows, duplicates, blanked } = match load(&mut input, &store, name) {
            Ok(loaded) => loaded,
            Err(failure) => {
                self.undo(store, is_new_store, is_new_keyspace);
                new_folders.iter().for_each(|dir| drop(fs::remove_dir(dir)));
                return Err(failure);
            }
        };
        close_store(store)?;

        let keys = rows - duplicates;
        if keys == 0 {
            warn(format!("{} holds no keys", input.name()));
        }
        if blanked > 0 {
            let (input, rows) = (input.name(), count(blanked, "row"));
            warn(format!(
                "{input} was read without values, so {rows} replaced a value with an empty one; \
                 --value names a column of values"
            ));
        }
        if self.report.json {
            let path = self.dir.to_string_lossy();
            out.json(&json!({
                "path": path,
                "keyspace": name,
                "keys": keys,
                "duplicates": duplicates,
                "skipped_rules": input.skipped_rules(),
            }))?;
        } else {
            let note = duplicates_note(duplicates, input.has_values());
            let (dir, keys, name) = (self.dir.display(), count(keys, "key"), quoted(name));
            out.line(format!("{dir}: imported {keys} into keyspace {name}{note}"))?;
        }
        Ok(Status::Done)
    }

    /// Takes back what a failed import created, while it still holds the lock. What is left if
    /// this fails too is empty and harmless.
    fn undo(&self, store: Store, is_new_store: bool, is_new_keyspace: bool) {
        if is_new_keyspace {
            let _ = store.delete_keyspace(self.keyspace.get());
        }
        // Another process may have made the store between our look and our lock, and filled it.
        if is_new_store {
            let _ = store.remove_if_empty();
        }
    }
}

struct Loaded {
    rows: u64,
    /// The rows that repeat a key.
    duplicates: u64,
    /// The rows of an input with no values whose keys had one.
    blanked: u64,
}

fn load(input: &mut Input, store: &Store, keyspace: &str) -> Result<Loaded> {
    let keyspace = store.keyspace(keyspace)?;
    let mut ingestion = keyspace.ingest()?;
    let (mut rows, mut blanked, mut old) = (0, 0, Vec::new());
    let has_values = input.has_values();
    while let Some(record) = input.read()? {
        if !has_values && keyspace.get_into(&record.key, &mut old).unwrap_or(false) {
            blanked += u64::from(!old.is_empty());
        }
        ingestion.put(&record.key, &record.value)?;
        rows += 1;
    }
    Ok(Loaded { rows, duplicates: ingestion.finish(&progress::bar())?, blanked })
}
