//! fjall, with hashed data blocks, and whole indexes and filters pinned in memory.

use super::{CACHE_BYTES, Mode, Store, Visit, VisitRecord};
use crate::workload::{Load, Record};
use anyhow::Result;
use fjall::config::{CompressionPolicy, HashRatioPolicy, PartitioningPolicy, PinningPolicy};
use fjall::{CompressionType, Database, Keyspace, KeyspaceCreateOptions, PersistMode};
use std::path::Path;

struct Fjall {
    keyspace: Keyspace,
    database: Database,
    persist: PersistMode,
}

pub fn open(dir: &Path, mode: Mode) -> Result<Box<dyn Store>> {
    let database = Database::builder(dir).cache_size(CACHE_BYTES as u64).open()?;
    anyhow::ensure!(mode.writes() || database.keyspace_exists("records"), "the keyspace is gone");
    let compression = if mode == Mode::Real { CompressionType::Lz4 } else { CompressionType::None };
    let keyspace = database.keyspace("records", || {
        KeyspaceCreateOptions::default()
            .data_block_compression_policy(CompressionPolicy::all(compression))
            .data_block_hash_ratio_policy(HashRatioPolicy::all(1.33))
            .index_block_partitioning_policy(PartitioningPolicy::all(false))
            .filter_block_partitioning_policy(PartitioningPolicy::all(false))
            .index_block_pinning_policy(PinningPolicy::all(true))
            .filter_block_pinning_policy(PinningPolicy::all(true))
    })?;
    let persist = if mode == Mode::Synced { PersistMode::SyncData } else { PersistMode::Buffer };
    Ok(Box::new(Fjall { keyspace, database, persist }))
}

impl Store for Fjall {
    fn load(&self, records: Load) -> Result<()> {
        let mut ingestion = self.keyspace.start_ingestion()?;
        records.sorted().try_for_each(|(key, value)| ingestion.write(key, value))?;
        Ok(ingestion.finish()?)
    }

    fn write(&self, records: &[Record]) -> Result<()> {
        let mut batch = self.database.batch().durability(Some(self.persist));
        records.iter().for_each(|(key, value)| batch.insert(&self.keyspace, &key[..], &value[..]));
        Ok(batch.commit()?)
    }

    fn sync(&self) -> Result<()> {
        Ok(self.database.persist(PersistMode::SyncData)?)
    }

    fn get(&self, keys: &[&[u8]], visit: &mut Visit) -> Result<()> {
        for key in keys {
            visit(key, self.keyspace.get(key)?.as_deref());
        }
        Ok(())
    }

    fn floor(&self, keys: &[&[u8]], visit: &mut VisitRecord) -> Result<()> {
        for &key in keys {
            let found =
                self.keyspace.range(..=key).next_back().map(|it| it.into_inner()).transpose()?;
            visit(found.as_ref().map(|(key, value)| (&key[..], &value[..])));
        }
        Ok(())
    }

    fn scan(&self, visit: &mut dyn FnMut(&[u8], &[u8])) -> Result<()> {
        for record in self.keyspace.iter() {
            let (key, value) = record.into_inner()?;
            visit(&key, &value);
        }
        Ok(())
    }

    fn compact(&self) -> Result<()> {
        self.keyspace.rotate_memtable_and_wait()?;
        Ok(self.keyspace.major_compact()?)
    }
}
