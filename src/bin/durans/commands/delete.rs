//! `durans delete`.

use crate::allow::Risk;
use crate::bounds::{Bounds, Limit};
use crate::input::Keys;
use crate::output::Output;
use crate::spelling::Spelling;
use crate::status::{Result, Status};
use crate::target::{KeyspaceName, open_store, store_options};
use crate::writing::close_store;
use durans::Keyspace;
use std::ops::Bound::Unbounded;
use std::path::PathBuf;

/// Delete keys or a range of them from a store, durably, and all or none of them; one that is absent is no error
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    mut_group("bounds", |group| group.conflicts_with_all(["typed", "list"])),
    // A flag that follows an unset variable must not be taken for the bound.
    mut_args(|arg| arg.allow_hyphen_values(false)),
    mut_arg("prefix", |arg| arg.conflicts_with_all(["from", "to", "through"])),
    mut_arg("to", |arg| arg.conflicts_with("through")),
    after_help = "\
Examples:
  durans delete data ada
  durans delete data logo banner --keyspace images
  durans delete data --keys expired.txt
  durans delete data --to 2024-07
  durans delete data --prefix sensor7/"
)]
pub struct Args {
    /// The store's folder
    #[arg(value_parser = super::written_path())]
    dir: PathBuf,

    #[command(flatten)]
    keyspace: KeyspaceName,

    #[command(flatten)]
    keys: Keys,

    #[command(flatten, next_help_heading = "A range, in place of keys; lost records in it go too")]
    bounds: Bounds,
}

impl Args {
    pub fn run(mut self, out: &mut Output) -> Result<Status> {
        let is_range = self.bounds.given().next().is_some();
        if !is_range {
            self.keys.require_some()?;
        } else if self.bounds.given().any(|bound| bound.is_empty()) {
            Risk::Empty.refuse("a bound is empty, as an unset variable leaves it")?;
        }
        let store = open_store(&self.dir, &store_options().create(false))?;
        let keyspace = self.keyspace.existing_in(&store)?;
        let spelling = self.keys.spell_for(&self.dir, keyspace.key_type()?)?;
        if is_range {
            self.erase(&keyspace, spelling)?;
        } else {
            let mut batch = store.batch();
            self.keys.for_each_batch(out, |keys, _| {
                Ok(keys.iter().try_for_each(|key| batch.delete(&keyspace, key))?)
            })?;
            batch.commit()?;
        }
        close_store(store);
        Ok(Status::Done)
    }

    fn erase(&self, keyspace: &Keyspace, spelling: Spelling) -> Result<()> {
        let mut range = (Unbounded, Unbounded);
        for limit in self.bounds.limits(spelling, self.keys.options.escaped)? {
            match limit {
                Limit::Prefix(prefix) => return Ok(keyspace.erase_prefix(prefix)?),
                Limit::Range(Unbounded, end) => range.1 = end,
                Limit::Range(start, end) => range = (start, end),
            }
        }
        Ok(keyspace.erase_range(range)?)
    }
}
