//! redb, with fixed-width keys and values. It is loaded through a cursor, in key order.

use super::{CACHE_BYTES, Mode, Store, Visit};
use crate::workload::{Key, Record, Value, sorted};
use anyhow::Result;
use redb::{Database, Durability, ReadableDatabase, ReadableTable, TableDefinition};
use std::ops::Bound;
use std::path::Path;

const TABLE: TableDefinition<&Key, &Value> = TableDefinition::new("records");

struct Redb(Database, Mode);

pub fn open(dir: &Path, mode: Mode) -> Result<Box<dyn Store>> {
    open_with(dir, mode, false)
}

/// With the option that verifies the whole file at each open. Reads verify nothing either way.
pub fn open_checked(dir: &Path, mode: Mode) -> Result<Box<dyn Store>> {
    open_with(dir, mode, true)
}

fn open_with(dir: &Path, mode: Mode, check: bool) -> Result<Box<dyn Store>> {
    let (mut builder, path) = (Database::builder(), dir.join("data.redb"));
    builder.set_cache_size(CACHE_BYTES).set_check_integrity_on_open(check);
    Ok(Box::new(Redb(if mode.writes() { builder.create(path) } else { builder.open(path) }?, mode)))
}

impl Store for Redb {
    fn load(&self, records: &[Record]) -> Result<()> {
        let txn = self.0.begin_write()?;
        let mut table = txn.open_table(TABLE)?;
        let mut cursor = table.upper_bound_mut(Bound::<&Key>::Unbounded)?;
        sorted(records).try_for_each(|(key, value)| cursor.insert_before(key, value))?;
        cursor.close()?;
        drop(table);
        Ok(txn.commit()?)
    }

    fn write(&self, records: &[Record]) -> Result<()> {
        let mut txn = self.0.begin_write()?;
        if self.1 == Mode::Buffered {
            txn.set_durability(Durability::None)?;
        }
        let mut table = txn.open_table(TABLE)?;
        records.iter().try_for_each(|(key, value)| table.insert(key, value).map(drop))?;
        drop(table);
        Ok(txn.commit()?)
    }

    fn sync(&self) -> Result<()> {
        Ok(self.0.begin_write()?.commit()?)
    }

    fn get(&self, keys: &[Key], visit: &mut Visit) -> Result<()> {
        let table = self.0.begin_read()?.open_table(TABLE)?;
        for key in keys {
            visit(key, table.get(key)?.as_ref().map(|found| &found.value()[..]));
        }
        Ok(())
    }

    fn scan(&self, visit: &mut dyn FnMut(&[u8], &[u8])) -> Result<()> {
        let table = self.0.begin_read()?.open_table(TABLE)?;
        for record in table.iter()? {
            let (key, value) = record?;
            visit(key.value(), value.value());
        }
        Ok(())
    }
}
