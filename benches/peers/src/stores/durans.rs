//! durans, with its default options.

use super::{Mode, Store, Visit, VisitRecord};
use crate::workload::{Load, Record};
use anyhow::Result;
use durans::{Keyspace, Progress, StoreOptions};
use std::path::Path;

struct Durans {
    keyspace: Keyspace,
    store: durans::Store,
}

pub fn open(dir: &Path, mode: Mode) -> Result<Box<dyn Store>> {
    let options = StoreOptions::new().read_only(!mode.writes()).buffered(mode == Mode::Buffered);
    let options = if mode == Mode::Degraded { options.cache(0) } else { options };
    let store = durans::Store::open_with(dir, &options.paranoid(mode == Mode::Paranoid))?;
    Ok(Box::new(Durans { keyspace: store.keyspace(durans::Store::DEFAULT_KEYSPACE)?, store }))
}

impl Store for Durans {
    fn load(&self, records: Load) -> Result<()> {
        let mut ingestion = self.keyspace.ingest()?;
        records.unsorted().try_for_each(|(key, value)| ingestion.put(key, value))?;
        ingestion.finish(&Progress::default())?;
        Ok(())
    }

    fn write(&self, records: &[Record]) -> Result<()> {
        let mut batch = self.store.batch();
        records.iter().try_for_each(|(key, value)| batch.put(&self.keyspace, key, value))?;
        Ok(batch.commit()?)
    }

    fn sync(&self) -> Result<()> {
        Ok(self.store.sync()?)
    }

    fn get(&self, keys: &[&[u8]], visit: &mut Visit) -> Result<()> {
        let mut value = Vec::new();
        for key in keys {
            let found = self.keyspace.get_into(key, &mut value)?;
            visit(key, found.then_some(&value));
        }
        Ok(())
    }

    fn get_batch(&self, keys: &[&[u8]], visit: &mut Visit) -> Result<()> {
        let mut outcome = Ok(());
        self.keyspace.get_each(keys, |place, found| match found {
            Ok(found) => visit(keys[place], found),
            Err(error) => outcome = Err(error),
        });
        Ok(outcome?)
    }

    fn floor(&self, keys: &[&[u8]], visit: &mut VisitRecord) -> Result<()> {
        for key in keys {
            visit(self.keyspace.floor(key)?.as_ref().map(|(key, value)| (&key[..], &value[..])));
        }
        Ok(())
    }

    fn scan(&self, visit: &mut dyn FnMut(&[u8], &[u8])) -> Result<()> {
        let mut records = self.keyspace.iter();
        while let Some((key, value)) = records.next_ref().transpose()? {
            visit(key, value);
        }
        Ok(())
    }

    fn compact(&self) -> Result<()> {
        Ok(self.store.compact(&Progress::default())?)
    }
}
