//! `durans delete`.

use crate::data::Data;
use crate::escape::quoted;
use crate::input::Keys;
use crate::output::{Output, warn_of};
use crate::spelling::Misses;
use crate::status::{Result, Status};
use crate::target::{KeyspaceName, close_store, open_existing_store, open_store};
use durans::StoreOptions;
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
    /// The store's folder, which is created if need be
    #[arg(value_parser = super::written_path())]
    dir: PathBuf,

    #[command(flatten)]
    keyspace: KeyspaceName,

    #[command(flatten)]
    keys: Keys,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        self.keys.require_some(&[])?;
        let (store, name) =
            (open_existing_store(&self.dir, &StoreOptions::new())?, self.keyspace.get());
        let mut deletes = match &store {
            Some(store) if store.keyspace_names().iter().any(|known| known == name) => {
                let keyspace = store.keyspace(name)?;
                let data = Data::Keyspace(keyspace.clone());
                let misses = Misses::new(&self.dir, &data, self.keys.options.key_type());
                Some((store.batch(), keyspace, data, misses))
            }
            _ => None,
        };
        // With nothing to delete from, the keys are still read, so that bad ones make no store.
        self.keys.for_each_batch(out, |keys, _| {
            let Some((batch, keyspace, data, misses)) = &mut deletes else { return Ok(()) };
            keys.iter().for_each(|key| misses.review_if_absent(data, key));
            Ok(keys.iter().try_for_each(|key| batch.delete(keyspace, key))?)
        })?;
        let (is_new, store) = match store {
            Some(store) => (false, store),
            None => (true, open_store(&self.dir, &StoreOptions::new())?),
        };
        match deletes {
            Some((batch, ..)) => batch.commit()?,
            None if is_new => warn_of(
                &self.dir,
                "there was no store, so an empty one was made and nothing deleted",
            ),
            None => {
                let name = quoted(name);
                warn_of(&self.dir, format!("there is no keyspace {name}, so nothing was deleted"))
            }
        }
        close_store(store)?;
        Ok(Status::Done)
    }
}
