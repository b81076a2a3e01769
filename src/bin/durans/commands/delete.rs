//! `durans delete`.

use crate::escape::quoted;
use crate::input::key_argument;
use crate::output::warn_of;
use crate::status::{Result, Status};
use crate::target::{KeyspaceName, close_store, open_or_create_store};
use durans::StoreOptions;
use std::ffi::OsString;
use std::path::PathBuf;

/// Delete keys from a store, durably, and all or none of them
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  durans delete data ada
  durans delete data logo banner --keyspace images"
)]
pub struct Args {
    /// The store's folder, which is created if need be
    #[arg(value_parser = super::written_path())]
    dir: PathBuf,

    /// The keys, taken as they are typed; one that is absent is no error
    #[arg(value_name = "KEY", required = true)]
    keys: Vec<OsString>,

    #[command(flatten)]
    keyspace: KeyspaceName,

    /// The keys hold escapes, as the output of `scan` does
    #[arg(long)]
    escaped: bool,
}

impl Args {
    pub fn run(self) -> Result<Status> {
        let keys = self.keys.iter().map(|key| key_argument(key, self.escaped));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        let (store, is_new) = open_or_create_store(&self.dir, &StoreOptions::new())?;
        if is_new {
            warn_of(&self.dir, "there was no store, so an empty one was made and nothing deleted");
        }
        let name = self.keyspace.get();
        if store.keyspace_names().iter().any(|known| known == name) {
            let keyspace = store.keyspace(name)?;
            let mut batch = store.batch();
            keys.iter().try_for_each(|key| batch.delete(&keyspace, key))?;
            batch.commit()?;
        } else {
            let name = quoted(name);
            warn_of(&self.dir, format!("there is no keyspace {name}, so nothing was deleted"));
        }
        close_store(store)?;
        Ok(Status::Done)
    }
}
