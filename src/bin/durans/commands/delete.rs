//! `durans delete`.

use crate::input::Keys;
use crate::output::Output;
use crate::status::{Result, Status};
use crate::target::{KeyspaceName, open_store, store_options};
use crate::writing::close_store;
use std::path::PathBuf;

/// Delete keys from a store, durably, and all or none of them; one that is absent is no error
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  durans delete data ada
  durans delete data logo banner --keyspace images
  durans delete data --keys expired.txt"
)]
pub struct Args {
    /// The store's folder
    #[arg(value_parser = super::written_path())]
    dir: PathBuf,

    #[command(flatten)]
    keyspace: KeyspaceName,

    #[command(flatten)]
    keys: Keys,
}

impl Args {
    pub fn run(mut self, out: &mut Output) -> Result<Status> {
        self.keys.require_some()?;
        let store = open_store(&self.dir, &store_options().create(false))?;
        let keyspace = self.keyspace.existing_in(&store)?;
        self.keys.spell_for(&self.dir, keyspace.key_type()?)?;
        let mut batch = store.batch();
        self.keys.for_each_batch(out, |keys, _| {
            Ok(keys.iter().try_for_each(|key| batch.delete(&keyspace, key))?)
        })?;
        batch.commit()?;
        close_store(store);
        Ok(Status::Done)
    }
}
