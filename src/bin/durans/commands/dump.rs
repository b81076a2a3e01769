//! `durans dump`.

use crate::dump_format::{Item, Writer};
use crate::output::Output;
use crate::status::{Result, Status};
use crate::target::{Memory, Trust, advise_on_gap, open_store};
use durans::KeyType;
use durans::report::{KeyspaceStatistics, Statistics};
use std::path::PathBuf;

/// Print every keyspace of a store as JSON Lines, which `load` reads back without loss
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans dump data > data.jsonl
  durans dump data | ssh other durans load data -")]
pub struct Args {
    /// The store's folder, or a backup's URL
    dir: PathBuf,

    #[command(flatten)]
    trust: Trust,

    #[command(flatten)]
    memory: Memory,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        // A store that is open read-only stays as it was, so all its keyspaces are of one moment.
        let options = self.memory.store_options().read_only(true).paranoid(self.trust.paranoid);
        let store = open_store(&self.dir, &options)?;
        let Statistics { profile, keyspaces, .. } = store.statistics();
        let has_types = keyspaces.iter().any(|keyspace| keyspace.key_type != KeyType::Text);
        let mut writer = Writer::start(out, profile, has_types)?;
        for KeyspaceStatistics { name: keyspace, key_type, .. } in &keyspaces {
            writer.write(out, Item { keyspace, key_type: *key_type, record: None })?;
            let mut records = store.keyspace(keyspace)?.iter_checked();
            while let Some(record) = records.next_ref().filter(|_| !out.is_closed()) {
                let record = record.map_err(|error| advise_on_gap(error, &self.dir))?;
                writer.write(
                    out,
                    Item { keyspace, key_type: KeyType::Text, record: Some(record.into()) },
                )?;
            }
        }
        writer.finish(out)?;
        Ok(Status::Done)
    }
}
