//! redb, with fixed-width keys and values where the data has them. It is loaded through a cursor, in key order.

use super::{CACHE_BYTES, Mode, Store, Visit, VisitRecord};
use crate::workload::{Key, Load, Record, Value};
use anyhow::Result;
use redb::{Database, Durability, ReadableDatabase, ReadableTable, TableDefinition};
use std::ops::Bound;
use std::path::Path;

const TABLE: TableDefinition<&Key, &Value> = TableDefinition::new("records");

const REAL: TableDefinition<&[u8], &[u8]> = TableDefinition::new("records");

/// Runs `$work` with the table of the store's mode, and the types of its keys and values.
macro_rules! with_table {
    ($store:expr, $table:ident, $key:ident, $value:ident, $work:block) => {
        if $store.1 == Mode::Real {
            type $key = [u8];
            type $value = [u8];
            let $table: TableDefinition<&$key, &$value> = REAL;
            $work
        } else {
            type $key = Key;
            type $value = Value;
            let $table: TableDefinition<&$key, &$value> = TABLE;
            $work
        }
    };
}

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

// One body serves both types of table, and only one of them needs the conversions.
#[allow(clippy::useless_conversion, clippy::unnecessary_fallible_conversions)]
impl Store for Redb {
    fn load(&self, records: Load) -> Result<()> {
        let txn = self.0.begin_write()?;
        with_table!(self, table, K, V, {
            let mut table = txn.open_table(table)?;
            let mut cursor = table.upper_bound_mut(Bound::<&K>::Unbounded)?;
            for (key, value) in records.sorted() {
                cursor.insert_before(<&K>::try_from(key)?, <&V>::try_from(value)?)?;
            }
            cursor.close()?;
        });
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

    fn get(&self, keys: &[&[u8]], visit: &mut Visit) -> Result<()> {
        with_table!(self, table, K, V, {
            let table = self.0.begin_read()?.open_table(table)?;
            for &key in keys {
                visit(
                    key,
                    table.get(<&K>::try_from(key)?)?.as_ref().map(|found| &found.value()[..]),
                );
            }
        });
        Ok(())
    }

    fn floor(&self, keys: &[&[u8]], visit: &mut VisitRecord) -> Result<()> {
        with_table!(self, table, K, V, {
            let table = self.0.begin_read()?.open_table(table)?;
            for &key in keys {
                let found = table.range(..=<&K>::try_from(key)?)?.next_back().transpose()?;
                visit(found.as_ref().map(|(key, value)| (&key.value()[..], &value.value()[..])));
            }
        });
        Ok(())
    }

    fn scan(&self, visit: &mut dyn FnMut(&[u8], &[u8])) -> Result<()> {
        with_table!(self, table, K, V, {
            for record in self.0.begin_read()?.open_table(table)?.iter()? {
                let (key, value) = record?;
                visit(key.value(), value.value());
            }
        });
        Ok(())
    }
}
