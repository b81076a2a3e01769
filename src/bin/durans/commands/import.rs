//! `durans import`.

use super::build::duplicates_note;
use super::profile_parser;
use crate::escape::quoted;
use crate::input::{Input, ValueOptions};
use crate::output::units::count;
use crate::output::{Output, ReportFormat, progress, warn};
use crate::status::{Result, Status};
use crate::target::{KeyspaceName, open_store};
use durans::{Keyspace, Profile, Store, StoreOptions};
use serde_json::json;
use std::fs;
use std::path::{Path, PathBuf};

/// Load a file into a store: all of it, or on any error none
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans import data oui.csv --key Assignment --value 'Organization Name'
  durans import data blocked.txt --keyspace blocked      Keys alone, with empty values
  durans scan old | durans import new - --escaped")]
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
    report: ReportFormat,

    #[command(flatten)]
    reading: ValueOptions,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let mut input = Input::open(&self.input, &self.reading.merged(), Some("reading"))?;
        let name = self.keyspace.get();
        let is_new_store = fs::read_dir(&self.dir).map_or(true, |mut files| files.next().is_none());
        let new_folders: Vec<&Path> =
            self.dir.ancestors().take_while(|dir| !dir.exists()).collect();
        let options = self.profile.into_iter().fold(StoreOptions::new(), StoreOptions::profile);
        let store = open_store(&self.dir, &options)?;
        let is_new_keyspace = !store.keyspace_names().iter().any(|known| known == name);
        let loaded = store
            .keyspace(name)
            .map_err(Into::into)
            .and_then(|keyspace| load(&mut input, &keyspace));
        let (rows, duplicates) = loaded.inspect_err(|_| {
            self.undo(&store, is_new_store, is_new_keyspace);
            new_folders.iter().for_each(|dir| drop(fs::remove_dir(dir)));
        })?;
        store.close()?;

        let keys = rows - duplicates;
        if keys == 0 {
            warn(format!("{} holds no keys", input.name()));
        }
        if self.report.json {
            let path = self.dir.to_string_lossy();
            out.json(
                &json!({ "path": path, "keyspace": name, "keys": keys, "duplicates": duplicates }),
            )?;
        } else {
            let (keys, note) =
                (count(keys, "key"), duplicates_note(duplicates, input.has_values()));
            out.line(format!(
                "{}: imported {keys} into keyspace {}{note}",
                self.dir.display(),
                quoted(name)
            ))?;
        }
        Ok(Status::Done)
    }

    /// Takes back what a failed import created, while it still holds the lock. What is left if
    /// this fails too is empty and harmless.
    fn undo(&self, store: &Store, is_new_store: bool, is_new_keyspace: bool) {
        if is_new_keyspace {
            let _ = store.delete_keyspace(self.keyspace.get());
        }
        // Another process may have made the store between our look and our lock.
        let statistics = store.statistics();
        let is_empty = statistics.memtable_records == 0
            && statistics.keyspaces.iter().all(|keyspace| keyspace.segments.is_empty());
        if is_new_store && is_empty {
            let files = fs::read_dir(&self.dir).into_iter().flatten().flatten();
            files.for_each(|file| drop(fs::remove_file(file.path())));
        }
    }
}

/// Returns the number of rows, and how many of them repeat a key.
fn load(input: &mut Input, keyspace: &Keyspace) -> Result<(u64, u64)> {
    let mut ingestion = keyspace.ingest()?;
    let mut rows = 0;
    while let Some(record) = input.read()? {
        ingestion.put(&record.key, &record.value)?;
        rows += 1;
    }
    Ok((rows, ingestion.finish(&progress::bar())?))
}
